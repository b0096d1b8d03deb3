"""What the central system may send."""

from evsed.bridges.ocpp.validators import (
    Validator,
    amount,
    date,
    integer,
    list_of,
    one_of,
    record,
    string,
    text,
)

_TAG = string(20)
_CONNECTOR = {"connectorId": integer(0)}
_UNIT = one_of("A", "W")
_PURPOSE = one_of("ChargePointMaxProfile", "TxDefaultProfile", "TxProfile")
_PERIOD = record({"startPeriod": integer(0), "limit": amount}, {"numberPhases": integer(0)})
_SCHEDULE = record(
    {"chargingRateUnit": _UNIT, "chargingSchedulePeriod": list_of(_PERIOD, least=1)},
    {"duration": integer(0), "startSchedule": date, "minChargingRate": amount},
)
_PROFILE = record(
    {
        "chargingProfileId": integer(),
        "stackLevel": integer(0),
        "chargingProfilePurpose": _PURPOSE,
        "chargingProfileKind": one_of("Absolute", "Recurring", "Relative"),
        "chargingSchedule": _SCHEDULE,
    },
    {
        "transactionId": integer(),
        "recurrencyKind": one_of("Daily", "Weekly"),
        "validFrom": date,
        "validTo": date,
    },
)
_TRIGGERS = one_of(
    "BootNotification",
    "DiagnosticsStatusNotification",
    "FirmwareStatusNotification",
    "Heartbeat",
    "MeterValues",
    "StatusNotification",
)


def _tag_info(lenient: bool) -> dict[str, Validator]:
    status = one_of("Accepted", "Blocked", "Expired", "Invalid", "ConcurrentTx")
    return {"idTagInfo": record({"status": status}, {"expiryDate": date, "parentIdTag": _TAG}, lenient)}


REQUESTS = {
    "CancelReservation": record({"reservationId": integer()}),
    "ChangeAvailability": record({**_CONNECTOR, "type": one_of("Inoperative", "Operative")}),
    "ChangeConfiguration": record({"key": string(50), "value": string(500)}),
    "ClearCache": record(),
    "ClearChargingProfile": record(
        optional={"id": integer(), **_CONNECTOR, "chargingProfilePurpose": _PURPOSE, "stackLevel": integer()}
    ),
    "DataTransfer": record({"vendorId": string(255)}, {"messageId": string(50), "data": text}),
    "GetCompositeSchedule": record({**_CONNECTOR, "duration": integer(0)}, {"chargingRateUnit": _UNIT}),
    "GetConfiguration": record(optional={"key": list_of(string(50))}),
    "GetDiagnostics": record(
        {"location": string(2048)},
        {"retries": integer(0), "retryInterval": integer(0), "startTime": date, "stopTime": date},
    ),
    "GetLocalListVersion": record(),
    "RemoteStartTransaction": record({"idTag": _TAG}, {**_CONNECTOR, "chargingProfile": _PROFILE}),
    "RemoteStopTransaction": record({"transactionId": integer()}),
    "ReserveNow": record(
        {**_CONNECTOR, "expiryDate": date, "idTag": _TAG, "reservationId": integer()}, {"parentIdTag": _TAG}
    ),
    "Reset": record({"type": one_of("Hard", "Soft")}),
    "SendLocalList": record(
        {"listVersion": integer(), "updateType": one_of("Differential", "Full")},
        {"localAuthorizationList": list_of(record({"idTag": _TAG}, _tag_info(lenient=False)))},
    ),
    "SetChargingProfile": record({**_CONNECTOR, "csChargingProfiles": _PROFILE}),
    "TriggerMessage": record({"requestedMessage": _TRIGGERS}, _CONNECTOR),
    "UnlockConnector": record(_CONNECTOR),
}

# The rest of 1.6 and of its security extension.
UNSUPPORTED = frozenset(
    {
        "CertificateSigned",
        "DeleteCertificate",
        "ExtendedTriggerMessage",
        "GetInstalledCertificateIds",
        "GetLog",
        "InstallCertificate",
        "SignedUpdateFirmware",
        "UpdateFirmware",
    }
)

# An answer cannot be refused, so whatever is usable in it is used. The others carry nothing that we need.
ANSWERS = {
    "Authorize": record(_tag_info(lenient=True), lenient=True),
    "BootNotification": record(
        {"status": one_of("Accepted", "Pending", "Rejected")},
        {"currentTime": date, "interval": integer(0)},
        lenient=True,
    ),
    "Heartbeat": record(optional={"currentTime": date}, lenient=True),
    "StartTransaction": record({"transactionId": integer()}, _tag_info(lenient=True), lenient=True),
    "StopTransaction": record(optional=_tag_info(lenient=True), lenient=True),
}

"""The configuration keys, which the central system reads and sets."""

import hashlib
import logging
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from evsed.bridges.ocpp import id_tags, profiles
from evsed.bridges.ocpp.config import OcppConfig
from evsed.bridges.ocpp.frames import CallError, Code, Payload
from evsed.bridges.ocpp.meter_values import ENERGY, NAMES, UNITS, measured_by
from evsed.config.schema import Parser, integer, text
from evsed.station.port import Port
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

MAX_KEYS = 100
MAX_INTERVAL_S = 7 * 86400
PASSWORD = "AuthorizationKey"


def _boolean(given: str) -> bool:
    if given.lower() not in ("true", "false"):
        raise ValueError("is not true or false")
    return given.lower() == "true"


def _measurands(given: str) -> tuple[str, ...]:
    known = {name.lower(): name for name in NAMES}
    names = dict.fromkeys(name.strip().lower() for name in given.split(",") if name.strip())
    if not names.keys() <= known.keys():
        raise ValueError(f"may only list {', '.join(UNITS)}")
    return tuple(known[name] for name in names)


_ROTATION = r"(\d\d?\.)?(NotApplicable|Unknown|RST|RTS|SRT|STR|TRS|TSR)"
_seconds = integer(0, MAX_INTERVAL_S)


class Key(NamedTuple):
    """A writable configuration key."""

    parse: Parser[Any]
    default: str


WRITABLE = {
    "AllowOfflineTxForUnknownId": Key(_boolean, "false"),
    "AuthorizationCacheEnabled": Key(_boolean, "true"),
    "AuthorizeRemoteTxRequests": Key(_boolean, "false"),
    "ClockAlignedDataInterval": Key(integer(0, 86400), "0"),
    "ConnectionTimeOut": Key(integer(1, 86400), "120"),
    "ConnectorPhaseRotation": Key(
        text(f"{_ROTATION}(, *{_ROTATION})*", "a list of rotations", 500), "Unknown"
    ),
    "HeartbeatInterval": Key(_seconds, "300"),
    "LocalAuthListEnabled": Key(_boolean, "true"),
    "LocalAuthorizeOffline": Key(_boolean, "true"),
    "LocalPreAuthorize": Key(_boolean, "false"),
    "MaxEnergyOnInvalidId": Key(integer(0, 1_000_000), "0"),
    "MeterValueSampleInterval": Key(_seconds, "60"),
    "MeterValuesAlignedData": Key(_measurands, ENERGY),
    "MeterValuesSampledData": Key(_measurands, ",".join(UNITS)),
    "MinimumStatusDuration": Key(integer(0, 600), "0"),
    "ResetRetries": Key(integer(0, 100), "0"),
    "StopTransactionOnInvalidId": Key(_boolean, "true"),
    "StopTxnAlignedData": Key(_measurands, ""),
    "StopTxnSampledData": Key(_measurands, ""),
    "TransactionMessageAttempts": Key(integer(1, 1000), "10"),
    "TransactionMessageRetryInterval": Key(_seconds, "60"),
    "WebSocketPingInterval": Key(_seconds, "60"),
}


def _facts(config: OcppConfig, ports: Sequence[Port]) -> dict[str, object]:
    """The read-only keys."""
    features = {
        "Core": True,
        "LocalAuthListManagement": True,
        "RemoteTrigger": True,
        "Reservation": not config.report_only,
        "SmartCharging": config.smart,
    }
    facts: dict[str, object] = {
        "GetConfigurationMaxKeys": MAX_KEYS,
        "LocalAuthListMaxLength": id_tags.MAX_LIST,
        "NumberOfConnectors": len(ports),
        "ReserveConnectorZeroSupported": False,
        "SendLocalListMaxLength": id_tags.MAX_UPDATE,
        "SupportedFeatureProfiles": ",".join(name for name, offered in features.items() if offered),
        "StopTransactionOnEVSideDisconnect": True,
        "UnlockConnectorOnEVSideDisconnect": True,
    }
    facts |= {f"{name}MaxLength": len(NAMES) for name, key in WRITABLE.items() if key.parse is _measurands}
    if config.smart:
        facts |= {
            "ChargeProfileMaxStackLevel": profiles.MAX_STACK_LEVEL,
            "ChargingScheduleAllowedChargingRateUnit": "Current,Power",
            "ChargingScheduleMaxPeriods": profiles.MAX_PERIODS,
            "ConnectorSwitch3to1PhaseSupported": any(port.capabilities.can_switch_phases for port in ports),
            "MaxChargingProfilesInstalled": profiles.MAX_PROFILES,
        }
    return facts


class Keys:
    """The values of the configuration keys. `keys[name]` is a writable key's value, with its proper type."""

    def __init__(self, store: KeyValueStore, config: OcppConfig, ports: Sequence[Port]) -> None:
        self.on_change: Callable[[str], None] = lambda name: None
        self._store = store
        self._facts = _facts(config, ports)
        self._measured = measured_by(ports)
        self._names = {name.lower(): name for name in sorted([*WRITABLE, *self._facts, PASSWORD])}
        self._values = {
            name: key.parse(key.default if (kept := store.get(f"key.{name}")) is None else kept)
            for name, key in WRITABLE.items()
        }
        for name, key in WRITABLE.items():
            if key.parse is _measurands:  # the boards may have changed since it was stored
                self._values[name] = self._only_measured(self._values[name])
        password = config.secret()
        # A password from the central system holds until someone changes the one in the configuration.
        self._configured = hashlib.sha256(password).hexdigest()
        changed = store.get("password") or {}
        self.password = bytes.fromhex(changed["hex"]) if changed.get("for") == self._configured else password

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def report(self, names: list[str]) -> Payload:
        if len(names) > MAX_KEYS:
            raise CallError(Code.OCCURRENCE, f"at most {MAX_KEYS} keys can be asked for at once")
        known = [self._names[name.lower()] for name in names or self._names if name.lower() in self._names]
        unknown = [name for name in names if name.lower() not in self._names]
        return {"configurationKey": list(map(self._entry, known))} | (
            {"unknownKey": unknown} if unknown else {}
        )

    def change(self, given_name: str, given: str) -> str:
        """Returns the ConfigurationStatus."""
        name = self._names.get(given_name.lower())
        if name is None:
            return "NotSupported"
        try:
            if name in self._facts:
                raise ValueError("is read-only")
            if name == PASSWORD:
                self._set_password(given)
            else:
                self._set(name, WRITABLE[name].parse(given.strip()))
        except ValueError as error:
            log.warning("OCPP: the key %s is not changed: it %s", name, error)
            return "Rejected"
        self.on_change(name)
        return "Accepted"

    def _set(self, name: str, value: Any) -> None:
        if WRITABLE[name].parse is _measurands and value != self._only_measured(value):
            raise ValueError(f"lists what no port measures; they have {', '.join(self._measured)}")
        self._values[name] = value
        self._store.put(f"key.{name}", _as_text(value))

    def _only_measured(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if NAMES[name][0] in self._measured)

    def _set_password(self, given: str) -> None:
        if not 16 <= len(given) <= 128:
            raise ValueError("must have 16 to 128 characters")
        is_hex = re.fullmatch(r"([0-9A-Fa-f]{2}){16,}", given)
        self.password = bytes.fromhex(given) if is_hex else given.encode()
        self._store.put("password", {"hex": self.password.hex(), "for": self._configured})

    def _entry(self, name: str) -> Payload:
        entry: Payload = {"key": name, "readonly": name in self._facts}
        if name != PASSWORD:
            entry["value"] = _as_text(self._facts[name] if name in self._facts else self._values[name])
        return entry


def _as_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else str(value)

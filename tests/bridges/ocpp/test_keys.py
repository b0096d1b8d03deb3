import re
from pathlib import Path

import pytest
from ocpp import exceptions
from ocpp.v16.enums import Action, ConfigurationKey

MANUAL = Path(__file__).parents[3] / "docs/ocpp.md"
# Those that chapter 9 of the standard requires of the four feature profiles.
REQUIRED = """
    AuthorizeRemoteTxRequests ClockAlignedDataInterval ConnectionTimeOut ConnectorPhaseRotation
    GetConfigurationMaxKeys HeartbeatInterval LocalAuthorizeOffline LocalPreAuthorize MeterValuesAlignedData
    MeterValuesSampledData MeterValueSampleInterval NumberOfConnectors ResetRetries
    StopTransactionOnEVSideDisconnect StopTransactionOnInvalidId StopTxnAlignedData StopTxnSampledData
    SupportedFeatureProfiles TransactionMessageAttempts TransactionMessageRetryInterval
    UnlockConnectorOnEVSideDisconnect LocalAuthListEnabled LocalAuthListMaxLength SendLocalListMaxLength
    ChargeProfileMaxStackLevel ChargingScheduleAllowedChargingRateUnit ChargingScheduleMaxPeriods
    MaxChargingProfilesInstalled
"""


async def keys(site):
    return {entry["key"]: entry for entry in (await site.ask("GetConfiguration"))["configurationKey"]}


async def test_it_has_the_required_keys_and_only_standard_ones(two):
    found = await keys(two)
    assert set(REQUIRED.split()) <= found.keys() <= {key.value for key in ConfigurationKey}
    assert found["NumberOfConnectors"] == {"key": "NumberOfConnectors", "readonly": True, "value": "2"}


async def test_each_key_takes_its_own_value_unless_it_is_read_only(one):
    found = await keys(one)
    assert "value" not in found.pop("AuthorizationKey")
    for name, entry in found.items():
        status = await one.ask("ChangeConfiguration", key=name, value=entry["value"])
        assert status == ("Rejected" if entry["readonly"] else "Accepted"), name


async def test_a_key_is_found_in_any_case_and_survives_a_crash(one):
    await one.configure(metervaluessampleddata="voltage, Current.Import")
    await one.restart(crash=True)
    assert await one.ask("GetConfiguration", key=["METERVALUESSAMPLEDDATA", "Colour"]) == {
        "configurationKey": [
            {"key": "MeterValuesSampledData", "readonly": False, "value": "Voltage,Current.Import"}
        ],
        "unknownKey": ["Colour"],
    }


async def test_a_bad_value_changes_nothing(one):
    before = await keys(one)
    for key, value in (
        ("HeartbeatInterval", "-1"),
        ("HeartbeatInterval", "nan"),
        ("MeterValueSampleInterval", "9" * 400),
        ("LocalPreAuthorize", "yes"),
        ("MeterValuesSampledData", "Voltage,SoC"),
        ("StopTransactionOnEVSideDisconnect", "false"),
        ("AuthorizationKey", "short"),
    ):
        assert await one.ask("ChangeConfiguration", key=key, value=value) == "Rejected"
    assert await one.ask("ChangeConfiguration", key="Colour", value="red") == "NotSupported"
    with pytest.raises(exceptions.OccurenceConstraintViolationError):
        await one.ask("GetConfiguration", key=["Colour"] * 101)
    assert await keys(one) == before


async def test_the_manual_names_every_message_and_gives_every_key_its_value(one):
    manual = MANUAL.read_text()
    assert [action.value for action in Action if f"`{action.value}`" not in manual] == []
    for name, entry in (await keys(one)).items():
        [row] = re.findall(rf"^\|[^|]*`{name}`[^|]*\|([^|]*)\|", manual, re.MULTILINE)
        if entry.get("value") and name != "NumberOfConnectors":
            assert row.strip(" `").replace(", ", ",") == entry["value"], name

"""The whole daemon, with its real drivers and clock."""

import time

import pytest

from tests.bridges.ocpp.central import CARD, FIRST_ID, profile, when
from tests.bridges.ocpp.conftest import ocpp_section
from tests.support.bench import Bench
from tests.support.wait import until


async def test_a_session_that_starts_and_ends_offline_around_a_kill_arrives_whole(tmp_path, server):
    await server.start()
    async with Bench(tmp_path, ocpp_section(server.url), process=True) as bench:

        async def sampled():
            return (await bench.call("get_diagnostics"))["sections"][-1]["queued"] > 1

        await until(server.statuses)
        await server.ask("ChangeConfiguration", key="MeterValueSampleInterval", value="1")
        await server.ask("SetChargingProfile", connectorId=0, csChargingProfiles=profile(13))
        entries = [{"idTag": CARD, "idTagInfo": {"status": "Accepted"}}]
        await server.ask("SendLocalList", listVersion=1, updateType="Full", localAuthorizationList=entries)
        await server.stop()

        before = time.time()
        bench.plug()
        await bench.call("present_card", port=1, uid=CARD)
        await bench.until_port(status="charging", current_offered=13)
        await bench.call("get_sessions")  # answered once all is on disk
        killed = time.time()
        await bench.restart(crash=True)
        await bench.until_port(status="charging", current_offered=13)
        await until(sampled)
        bench.unplug()
        await bench.until_port(status="idle")
        [books] = (await bench.call("get_sessions"))["sessions"]
        after = time.time()
        await bench.kill()

        assert not server.transactions()
        await server.start()
        await bench.start()
        await until(lambda: server.heard("StopTransaction"))

    start, *samples, stop = server.transactions()
    assert (start.action, {sample.action for sample in samples}) == ("StartTransaction", {"MeterValues"})
    assert {request.payload["transactionId"] for request in (*samples, stop)} == {FIRST_ID}
    assert (start.payload["idTag"], stop.payload["reason"]) == (CARD, "EVDisconnected")
    assert books["meter_start"] < books["meter_stop"]
    assert (start.payload["meterStart"], stop.payload["meterStop"]) == (
        books["meter_start"],
        books["meter_stop"],
    )
    times = [when(request.payload) for request in server.transactions()]
    assert times == sorted(times)
    assert int(before) <= times[0] <= killed
    assert int(killed) <= times[-1] <= after


async def test_a_prism_gives_each_phases_voltage(tmp_path, server):
    await server.start()
    async with Bench(tmp_path, ocpp_section(server.url, report_only=1), boards=["prism"]) as bench:
        await until(server.statuses)
        await until(lambda: bench.station.ports[0].status.voltage_v)
        await server.ask("ChangeConfiguration", key="MeterValuesSampledData", value="Voltage")
        await server.ask("TriggerMessage", requestedMessage="MeterValues", connectorId=1)
        [request] = await until(lambda: server.heard("MeterValues"))
    values = request["meterValue"][0]["sampledValue"]
    assert [value["phase"] for value in values] == ["L1-N", "L2-N", "L3-N"]
    assert float(values[0]["value"]) == pytest.approx(230, abs=10)

"""From a real mosquitto or nats-server through the daemon to a simulated board on a serial line."""

import json

import pytest

from evsed.bridges.evm.bills import Bills
from tests.support.bench import Bench
from tests.support.brokers import broker_section
from tests.support.wait import until

DEVICE, CARD = "F255B594-94:B5:55:F2:6A:7C", "78B46C2A"


class BillingServer:
    def __init__(self, broker, client, prefix):
        self.broker, self.client = broker, client
        self.config = (
            broker_section(broker.url) + f"config evm\n option broker home\n option device_id {DEVICE}\n"
        )
        self._base = f"{prefix}{DEVICE}"

    def heard(self, command):
        return self.client.objects(f"{self._base}.{command}")

    def bills(self):
        return [info for info in self.heard("RESP_CHARGING_INFO") if info["status"] != "Charging"]

    async def until_state(self, state):
        await until(lambda: any(message["state"] == state for message in self.heard("RESP_EVSE_STATE")))

    async def start_charging(self, bench, balance, as_reply=False):
        bench.plug()
        await self.until_state("Disabled")
        await bench.call("present_card", port=1, uid=CARD)
        request = await until(lambda: next((m for m in self.client.heard if "CARD_READ" in m.topic), None))
        start = {"cardUid": json.loads(request.text)["cardUid"], "cardBalance": balance, "price": 500}
        await self.client.send(
            request.reply_to if as_reply else f"{self._base}.START_CHARGING", json.dumps(start)
        )
        await self.until_state("State_C")

    async def settle(self, bench):
        """Acknowledges the one bill, checks it against the station's history, and returns it."""
        bill = (await until(self.bills))[0]
        assert (await diagnostics(bench))["unacknowledged_bills"] == 1
        await self.client.send(f"{self._base}.TRANS_ACK", json.dumps({**bill, "acknowledgement": "SUCCESS"}))

        async def settled():
            return (await diagnostics(bench))["unacknowledged_bills"] == 0

        await until(settled)
        (session,) = (await bench.call("get_sessions"))["sessions"]
        assert (bill["cardUid"], bill["energy"]) == (session["card"], session["energy"])
        assert all(copy == bill for copy in self.bills())
        return bill


async def diagnostics(bench):
    return next(part for part in (await bench.call("get_diagnostics"))["sections"] if part["type"] == "evm")


async def some_energy(bench):
    async def flowed():
        return (await bench.port())["energy_session"] >= 4

    await until(flowed)


@pytest.fixture
async def on_mqtt(mosquitto):
    return BillingServer(mosquitto, await mosquitto.client(), "")


@pytest.fixture
async def on_nats(idle_nats):
    await idle_nats.start()
    return BillingServer(idle_nats, await idle_nats.client(), "evm.")


@pytest.fixture(params=[pytest.param("on_mqtt", marks=pytest.mark.oldlibs), "on_nats"])
def server(request):
    return request.getfixturevalue(request.param)


async def test_a_whole_session_until_the_balance_is_spent(tmp_path, server):
    async with Bench(tmp_path, server.config, speed=20) as bench:
        await server.start_charging(bench, balance=3)
        bill = await server.settle(bench)
        assert (bill["status"], bill["amount"]) == ("User card balance error", 3)
        assert not bench.board.contactor_closed


async def test_a_session_outlasts_the_broker_and_its_bill_arrives_afterwards(tmp_path, server, monkeypatch):
    monkeypatch.setattr(Bills, "FIRST_WAIT_S", 0.2)  # the station may be back before the server is
    async with Bench(tmp_path, server.config, speed=20) as bench:
        await server.start_charging(bench, balance=10**6, as_reply=server.broker.url.startswith("nats"))
        await server.broker.stop()
        await until(lambda: not bench.component("evm").diagnostics()["connected"])
        await some_energy(bench)
        assert bench.board.contactor_closed
        await bench.call("present_card", port=1, uid=CARD)
        await bench.until_port(session_id=None)
        await server.broker.start()
        bill = await server.settle(bench)
        assert (bill["status"], bill["amount"]) == ("Success", bill["energy"] // 2)


async def test_a_session_outlasts_a_kill_of_the_daemon(tmp_path, on_nats):
    async with Bench(tmp_path, on_nats.config, process=True) as bench:
        await on_nats.start_charging(bench, balance=10**6)
        await bench.call("get_sessions")  # which waits for the store
        await bench.restart(crash=True)
        await bench.until_port(status="charging")
        await some_energy(bench)
        bench.unplug()
        bill = await on_nats.settle(bench)
        assert (bill["status"], bill["amount"]) == ("Success", bill["energy"] // 2)
    assert not [line for line in bench.log if line.startswith("error") or "Traceback" in line]


async def test_a_prism_is_billed_with_report_only(tmp_path, on_mqtt):
    async with Bench(tmp_path, on_mqtt.config + " option report_only 1\n", ["prism"], speed=20) as bench:
        bench.plug()
        await on_mqtt.until_state("State_C")
        bench.unplug()
        (bill, *_), (session,) = await until(on_mqtt.bills), (await bench.call("get_sessions"))["sessions"]
        assert (bill["cardUid"], bill["energy"]) == ("00000000", session["energy"])

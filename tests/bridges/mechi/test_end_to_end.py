"""From a real broker through the daemon to a simulated board on a serial line."""

import uuid

import pytest

from tests.support.bench import Bench
from tests.support.brokers import broker_section
from tests.support.wait import until

pytestmark = pytest.mark.oldlibs

POINT, SESSION = (str(uuid.UUID(int=number)) for number in (1, 2))


@pytest.fixture
async def back_end(mosquitto):
    return await mosquitto.client()


@pytest.fixture
async def bench(tmp_path, mosquitto, back_end):
    """A car charges, after a registration and a card."""
    config = broker_section(mosquitto.url) + "config mechi 'depot'\n option broker home\n"
    async with Bench(tmp_path, config) as bench:
        await back_end.send(f"wakeup/{await back_end.expect('register')}", POINT)
        await back_end.expect(f"heartbeat/{POINT}", "{}")
        bench.plug()
        await bench.until_port(status="waiting", limited_by="authorisation")
        await bench.call("present_card", port=1, uid="3BA3998A")
        await back_end.expect(f"auth-session/{POINT}", "3ba3998a")
        await back_end.send(f"chargepoint/{POINT}/session/start", SESSION)
        await bench.until_port(status="charging")
        yield bench


async def ended_session(bench):
    await bench.until_port(session_id=None)
    assert not bench.board.contactor_closed
    (session,) = (await bench.call("get_sessions"))["sessions"]
    return session["reference"], session["end_reason"]


async def test_a_whole_session_by_card(bench, back_end):
    await bench.call("present_card", port=1, uid="3BA3998A")
    await back_end.expect(f"auth-stop/{SESSION}", "3ba3998a")
    await back_end.send(f"chargepoint/{POINT}/session/stop", SESSION)
    assert await ended_session(bench) == (SESSION, "remote")
    await bench.call("run_action", section="depot", action="register")
    await until(lambda: len(back_end.texts("register")) >= 2)


async def test_a_session_outlasts_broker_and_daemon_and_ends_in_an_emergency_stop(bench, back_end, mosquitto):
    await mosquitto.stop()
    await until(lambda: not bench.component("mechi").diagnostics()["connected"])
    await bench.restart()
    await bench.call("set_current", port=1, current_max=10)
    await until(lambda: bench.board.pilot_a == 10)
    await mosquitto.start()
    await mosquitto.subscribed(f"chargepoint/{POINT}/stop")
    assert bench.board.contactor_closed
    assert bench.board.locked
    await back_end.send(f"chargepoint/{POINT}/stop", POINT)
    await until(lambda: not bench.board.locked)
    assert await ended_session(bench) == (SESSION, "emergency")

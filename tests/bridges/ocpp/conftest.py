"""The real bridge on a rig, joined to the central system by queues, so that time can be simulated."""

import asyncio
import contextlib
import json
import logging

import pytest

from evsed.bridges.ocpp import websocket
from evsed.bridges.ocpp.dialler import Dialler
from evsed.bridges.ocpp.rpc import LinkDown
from evsed.sim.clock import SimClock
from tests.bridges.ocpp.central import CARD, Central
from tests.bridges.ocpp.server import Server
from tests.bridges.waiting import stretches
from tests.support.rig import PAUSING, Rig

TRUE_START = 1_800_000_000  # 08:00 UTC


def ocpp_section(url="ws://memory.invalid/ocpp", station_id="garage", port=(), **options):
    lines = [
        f" option {name} '{value}'"
        for name, value in {"url": url, "station_id": station_id, **options}.items()
    ]
    return "\n".join(["config ocpp", *lines, *(f" list port {number}" for number in port), ""])


class _End:
    def __init__(self, site, inbox, outbox):
        self._site, self._inbox, self._outbox = site, inbox, outbox

    async def send(self, text):
        self._site.frames += 1
        if self._site.passes(text):
            self._outbox.put_nowait(text)

    async def recv(self):
        text = await self._inbox.get()
        self._site.frames += 1
        if text is None:
            raise LinkDown("the line is cut")
        return text

    async def keep_alive(self, interval_s):
        await asyncio.Event().wait()


class Site:
    """Each method returns once both sides have nothing more to say."""

    def __init__(self, directory):
        self.central = Central(now=lambda: TRUE_START + self.clock.monotonic() - self._began)
        self.clock = SimClock(TRUE_START)
        self.reachable = True
        self.passes = lambda text: True  # whether a frame reaches the other side
        self.frames = 0
        self.rig = None
        self._began = self.clock.monotonic()
        self._directory = directory

    @contextlib.asynccontextmanager
    async def opened(self, *_):
        if not self.reachable:
            raise LinkDown("the network is down")
        up, down = asyncio.Queue(), asyncio.Queue()
        server = asyncio.create_task(self.central.serve(_End(self, up, down)))
        self._to_station = down
        try:
            yield _End(self, down, up)
        finally:
            server.cancel()

    async def start(self, boards=(PAUSING,), more="", **options):
        self.rig = Rig(self._directory, ocpp_section(**options) + more, boards, clock=self.clock)
        self.port, self.board, self.boards = self.rig.port, self.rig.board, self.rig.boards
        await self.rig.start()
        await self.wait(0)
        return self

    @property
    def bridge(self):
        return self.rig.component("ocpp")

    async def settle(self):
        quiet = 0
        while quiet < 15:
            before = self.frames
            await asyncio.sleep(0)
            quiet = quiet + 1 if self.frames == before else 0

    async def wait(self, seconds, step_s=30):
        for part_s in stretches(self.rig, seconds):
            await self.wait_with_every_reading(part_s, step_s)

    async def wait_with_every_reading(self, seconds, step_s=30):
        while True:
            self.rig.advance(min(seconds, step_s))
            await self.settle()
            self.rig.advance(0)  # what was stored meanwhile reaches the disk
            seconds -= step_s
            if seconds <= 0:
                return

    async def ask(self, action, **payload):
        """The answer, or its status if that is all."""
        answer = await self.central.ask(action, **payload)
        await self.wait(0)
        return answer["status"] if answer.keys() == {"status"} else answer

    async def raw(self, frame):
        """Sends what the library would not, and returns the frames that answer it."""
        self.central.answers.clear()
        self._to_station.put_nowait(frame if isinstance(frame, str | bytes) else json.dumps(frame))
        await self.settle()
        return self.central.answers

    async def configure(self, **keys):
        for key, value in keys.items():
            assert await self.ask("ChangeConfiguration", key=key, value=str(value)) == "Accepted"

    async def install(self, profile, connector=0):
        return await self.ask("SetChargingProfile", connectorId=connector, csChargingProfiles=profile)

    async def plug(self, port=1):
        self.rig.plug(port)
        await self.wait(2)

    async def unplug(self, port=1):
        self.rig.unplug(port)
        await self.wait(2)

    async def card(self, uid=CARD, port=1):
        self.rig.station.present_card(port, uid)
        await self.settle()
        await self.wait(2)

    async def charge(self, uid=CARD, port=1):
        """Returns whether the car charges."""
        await self.plug(port)
        await self.card(uid, port)
        return self.boards[port - 1].charging

    async def cut(self):
        self.reachable = False
        self._to_station.put_nowait(None)
        await self.settle()
        await self.wait(0)

    async def mend(self):
        self.reachable = True
        self.bridge.actions()["reconnect"]()
        await self.settle()
        await self.wait(0)

    async def restart(self, crash=False, **options):
        if crash:
            for task in self.bridge._tasks.values():
                task.cancel()
        else:
            await self.rig.stop()
        self.rig.restart(crash=crash, **options)
        self.port = self.rig.port
        await self.settle()
        await self.rig.start()
        await self.wait(0)


@pytest.fixture(autouse=True)
def no_swallowed_errors(caplog):
    """The daemon survives a bug in a listener or a handler, but a test must not."""
    caplog.set_level(logging.CRITICAL, logger="ocpp")
    caplog.set_level(logging.INFO, logger="evsed")
    yield
    records = caplog.get_records("call")
    assert not [one.exc_text for one in records if one.exc_info and one.name.startswith(("evsed", "asyncio"))]


@pytest.fixture
async def site(tmp_path, monkeypatch):
    """Not yet started."""
    site = Site(tmp_path)
    monkeypatch.setattr(websocket, "opened", site.opened)
    monkeypatch.setattr(Dialler, "FIRST_WAIT_S", 3600)  # only `mend` brings the link back
    yield site
    if site.rig:
        await site.rig.stop()
        site.rig.database.close()
    assert not site.central.violations


@pytest.fixture
async def one(site):
    """One connector, accepted."""
    return await site.start()


@pytest.fixture
async def two(site):
    return await site.start(boards=(PAUSING, PAUSING))


@pytest.fixture
async def server(monkeypatch):
    """Not yet started."""
    monkeypatch.setattr(Dialler, "FIRST_WAIT_S", 0.02)
    monkeypatch.setattr(Dialler, "LONGEST_WAIT_S", 0.05)
    server = Server()
    yield server
    await server.stop()
    assert not server.violations

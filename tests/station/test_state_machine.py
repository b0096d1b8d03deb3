"""Mixes everything that can happen to a station, and holds it to a model that is kept beside it."""

import contextlib
import dataclasses
import random

import pytest

from evsed.station.errors import Refused
from evsed.station.faults import Fault
from tests.support.rig import NOT_PAUSING, PAUSING, Rig

CARD = "AB12CD34"
CONFIG = f"config card\n option uid {CARD}\n list port 3"


class Model:
    """What the commands so far allow at most. It knows nothing of the station's insides."""

    def __init__(self, autostart):
        self.limits = {"installer": 32.0}
        self.recent = []  # (time, name, the value before): a crash may bring these back
        self.autostart = autostart
        self.may_charge_until = 0.0  # by a card or `start`
        self.holds_authorisation = False


class World:
    def __init__(self, directory, seed):
        self.random = random.Random(seed)
        self.rig = Rig(directory, CONFIG, boards=[NOT_PAUSING, PAUSING, PAUSING])
        self.models = [Model(True), Model(True), Model(False)]
        self.lost_wh = [[], [], []]  # what each board's counter forgot at each reset
        self.rig.advance(1)

    async def step(self):
        index = self.random.randrange(3)
        self.port, self.board, self.model = self.rig.ports[index], self.rig.boards[index], self.models[index]
        action = self.random.choices(list(self.ACTIONS), list(self.ACTIONS.values()))[0]
        with contextlib.suppress(Refused):
            await getattr(self, action)()
        self.check()

    ACTIONS = {  # noqa: RUF012
        "wait": 8,
        "plug": 4,
        "unplug": 2,
        "set_current": 2,
        "set_limit": 2,
        "clear_limit": 3,
        "pause": 2,
        "install": 1,
        "start": 2,
        "stop": 1,
        "card": 2,
        "target": 1,
        "fault": 1,
        "link": 1,
        "board_reset": 1,
        "restart": 1,
    }

    async def wait(self):
        for _ in range(self.random.choice([1, 2, 10, 40])):
            self.rig.advance(1)
            self.check()

    async def plug(self):
        if not self.board.car.plugged:
            self.rig.plug(self.port.number)

    async def unplug(self):
        if self.board.car.plugged and self.board.reachable:
            self.rig.advance(1)  # so that the station has seen this car
            self.rig.unplug(self.port.number)
            self.model.holds_authorisation, self.model.may_charge_until = False, 0.0

    async def set_current(self):
        self.limit("user", self.port.set_current(self.random.uniform(5, 40)))

    async def set_limit(self):
        name, current_a = self.random.choice("ab"), self.random.uniform(0, 40)
        self.port.limits.set_outside(name, current_a)
        self.limit(name, current_a)

    async def clear_limit(self):
        name = self.random.choice("ab")
        self.port.limits.clear_outside(name)
        self.limit(name, 99)

    async def pause(self):
        paused = self.random.random() < 0.3
        self.port.set_mode(3 if paused else 2)
        self.limit("pause", 0 if paused else 99)

    async def install(self):
        limit_a, autostart = self.random.uniform(6, 32), self.random.choice([None, None, True, False])
        await self.port.install(limit_a, autostart)
        self.model.limits["installer"] = limit_a
        if autostart is not None:
            self.model.autostart = autostart

    async def start(self):
        self.port.start()
        self.model.may_charge_until = self.rig.clock.monotonic() + 120

    async def stop(self):
        self.port.stop()
        self.rig.advance(0)
        self.model.holds_authorisation, self.model.may_charge_until = False, 0.0

    async def card(self):
        if self.rig.station.present_card(self.port.number, self.random.choice([CARD, "FFFF"])) == "accepted":
            self.model.may_charge_until = self.rig.clock.monotonic() + 120

    async def target(self):
        self.port.set_target(self.random.choice([0, 20, 200]), self.random.choice([0, 30]))

    async def fault(self):
        self.board.fault = self.random.choice([0, 0, Fault.LEAKAGE])

    async def link(self):
        self.board.reachable = self.random.random() < 0.7

    async def board_reset(self):
        self.lost_wh[self.port.number - 1].append(self.board.energy_wh)
        self.board.energy_wh = 0
        self.board.pilot_a = self.random.choice([0, 32])
        self.board.info = dataclasses.replace(self.board.info, counter_id=str(self.random.random()))
        self.rig.advance(1)

    async def restart(self):
        crash = self.random.random() < 0.5
        self.rig.advance(0)
        self.rig.restart(crash, self.random.choice([0, 30]), reboot=self.random.random() < 0.3)
        for model in self.models:
            for when, name, before in model.recent:
                if crash and when >= self.now_before_restart - 10:
                    model.limits[name] = max(model.limits[name], before)
            model.may_charge_until = 0.0

    def limit(self, name, current_a):
        self.model.recent.append((self.rig.clock.monotonic(), name, self.model.limits.get(name, 99)))
        self.model.limits[name] = current_a

    def check(self):
        now = self.now_before_restart = self.rig.clock.monotonic()
        for board, model in zip(self.rig.boards, self.models, strict=True):
            allowed_a = min(model.limits.values())
            if not board.capabilities.can_pause:
                allowed_a = max(allowed_a, 6)
            assert board.wanted.current_a <= allowed_a
            assert board.wanted.current_a == 0 or board.wanted.current_a >= 6
            authorised = model.autostart or now <= model.may_charge_until
            model.holds_authorisation |= authorised and board.car.plugged
            assert authorised or model.holds_authorisation or board.wanted.current_a == 0


@pytest.mark.parametrize("seed", range(8))
async def test_limits_authorisation_and_books_hold_whatever_happens(tmp_path, seed):
    world = World(tmp_path, seed)
    rig = world.rig
    for _ in range(400):
        await world.step()
    for board in rig.boards:
        board.reachable = True
        board.car.unplug()
    rig.advance(2)

    for port, board, lost_wh in zip(rig.ports, rig.boards, world.lost_wh, strict=True):
        sessions = await rig.sessions(port=port.number)
        assert sum(session.energy_wh for session in sessions) == port.status.energy_total_wh
        assert all(session.energy_wh >= 0 and session.ended_at >= session.started_at for session in sessions)
        # Each counter that the port has known may have been overtaken by less than one of its steps.
        slack_wh = (1 + len(lost_wh)) * (board.capabilities.counter_step_wh + 10)
        assert port.status.energy_total_wh <= board.energy_wh + sum(lost_wh) + slack_wh
    assert sum(port.status.energy_total_wh for port in rig.ports) > 0

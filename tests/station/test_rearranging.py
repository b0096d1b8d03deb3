"""Swaps adapters, edits the list of controllers, replaces boards and changes cars, and checks every bill."""

import collections
import contextlib
import random

import pytest

from evsed.identity import DeviceMatcher
from evsed.station.errors import Refused
from tests.station.adapters import Adapter, AdapterDriver
from tests.station.boards import TellingBoard
from tests.support.rig import PAUSING, Rig

CARDS = ("AA", "BB", "CC")
CONFIG = "".join(f"config card\n option uid {card}\n" for card in CARDS)
PERIOD_S = 5
EDITS = ("none", "reorder", "remove", "put back", "replace")


class Wallbox(TellingBoard):
    """It notes the true energy of the cars for which each card was shown."""

    def __init__(self, clock):
        super().__init__(clock, PAUSING)
        self.period_s = PERIOD_S
        self.card = ""  # shown for the car that is plugged in
        self.taken_wh = collections.Counter()

    def run(self, seconds):
        before_wh = self.energy_wh
        super().run(seconds)
        self.taken_wh[self.card] += self.energy_wh - before_wh


class World:
    def __init__(self, directory, seed):
        self.random = random.Random(seed)
        self.controllers = [f"/dev/ttyUSB{number}" for number in range(3)]
        self.rig = Rig(directory, CONFIG, self.controllers, board=lambda _, device: AdapterDriver(device))
        self.adapters = []
        for device in self.controllers:
            self.add_board(device)
        self.seams = 0  # each can move a Wh, through the counter's rounding
        self.begin()

    def add_board(self, device):
        self.adapters.append(Adapter(Wallbox(self.rig.clock), device, self.rig.boards))

    def begin(self):
        DeviceMatcher(self.rig.station, self.rig.store.namespace("devices"))
        for adapter in self.random.sample(self.adapters, len(self.adapters)):
            adapter.board.attach(adapter)
        self.rig.advance(2 * PERIOD_S)

    def check(self):
        for port in self.rig.ports:
            if (board := port.board.board) is not None:
                assert board.card or not board.wanted.current_a, "a car charges on another's authorisation"
                assert port.session is None or port.session.card == board.card
                assert not port.status.undecided

    def step(self):
        port = self.random.choice(self.rig.ports)
        board = port.board.board
        action = self.random.choice(["arrive"] * 4 + ["leave", "silence", "swap", "restart", "restart"])
        if action == "arrive" and not board.card:
            self.arrive(port, board)
        elif action == "leave":
            board.car.unplug()
            board.report()
            board.card = ""
        elif action == "silence":
            board.reachable = False
            self.rig.advance(15)
            self.change_car(board)
            self.rig.advance(15)
            board.reachable = True
        elif action == "swap":
            self.swap_alone()
        elif action == "restart":
            self.restart(self.change_everything)
        self.rig.advance(self.random.choice([2, 4]) * PERIOD_S)
        self.check()

    def arrive(self, port, board):
        board.car.plug()
        board.report()
        card = self.random.choice(CARDS)
        with contextlib.suppress(Refused):
            self.rig.station.present_card(port.number, card)
            board.card = card
            self.seams += 1

    def change_car(self, board):
        """A board shows one change of car only, so each board gets at most one while it is not watched."""
        if board.card and self.random.random() < 0.3:
            board.change_car()
            board.card = ""
            board.run(self.random.choice([0, 100]))
            self.seams += 1

    def swap_adapters(self):
        in_use = [adapter for adapter in self.adapters if adapter.device in self.controllers]
        for adapter, device in zip(in_use, self.random.sample(self.controllers, len(in_use)), strict=True):
            adapter.device = device

    def swap_alone(self):
        """Nothing changes for the cars, whether or not the daemon runs meanwhile."""

        def ports():
            return [(p.board.board, p.status.session_id, p.status.setpoint_a) for p in self.rig.ports]

        before = ports()
        if self.random.random() < 0.5:
            self.restart(self.swap_adapters)
        else:
            self.swap_adapters()
            for driver in self.rig.boards:
                driver.lose()
        self.rig.advance(2 * PERIOD_S)
        assert ports() == before

    def change_everything(self):
        for adapter in self.adapters:
            if adapter.device in self.controllers:
                self.change_car(adapter.board)
        if self.random.random() < 0.5:
            self.swap_adapters()
        controllers, edit = self.controllers, self.random.choice(EDITS)
        away = [adapter.device for adapter in self.adapters if adapter.device not in controllers]
        if edit == "reorder":
            self.random.shuffle(controllers)
        elif edit == "remove" and len(controllers) > 1:
            controllers.remove(self.random.choice(controllers))
        elif edit == "put back" and away:
            controllers.insert(self.random.randint(0, len(controllers)), self.random.choice(away))
        elif edit == "replace":
            old = self.random.choice([each for each in self.adapters if each.device in controllers])
            device, old.device = old.device, f"/dev/ttyUSB{len(self.adapters)}"
            self.add_board(device)

    def restart(self, change):
        crash, reboot = self.random.random() < 0.5, self.random.random() < 0.3
        down_s = self.random.choice([0, 60])

        def meanwhile():
            for adapter in self.adapters:
                adapter.board.run(down_s)
            change()
            self.rig.boards[:] = map(AdapterDriver, self.controllers)
            self.seams += len(self.controllers)

        self.rig.restart(crash, down_s, reboot, meanwhile)
        self.begin()

    def put_all_back(self):
        self.controllers[:] = [adapter.device for adapter in self.adapters]


@pytest.mark.parametrize("seed", range(8))
async def test_each_watt_hour_is_booked_once_to_the_right_card(tmp_path, seed):
    world = World(tmp_path, seed)
    rig, adapters = world.rig, world.adapters
    for _ in range(50):
        world.step()
    world.restart(world.put_all_back)
    for adapter in adapters:
        adapter.board.car.unplug()
    rig.advance(PERIOD_S)

    booked_wh = collections.Counter()
    for session in await rig.sessions():
        booked_wh[session.card] += session.energy_wh
    taken_wh = sum((adapter.board.taken_wh for adapter in adapters), collections.Counter())
    assert [port.session for port in rig.ports] == [None] * len(rig.ports)
    assert booked_wh.total() == pytest.approx(taken_wh.total(), abs=11 * len(rig.ports))
    assert sum(taken_wh[card] for card in CARDS) > 20 * world.seams
    for card in CARDS:
        assert booked_wh[card] == pytest.approx(taken_wh[card], abs=world.seams), card

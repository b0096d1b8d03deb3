"""Edits the list of controllers, replaces boards and changes cars at random, and then checks every bill."""

import collections
import contextlib
import random

import pytest

from evsed.station.errors import Refused
from tests.station.boards import TellingBoard
from tests.support.rig import PAUSING, Rig

CARDS = ("AA", "BB", "CC")
CONFIG = "".join(f"config card\n option uid {card}\n" for card in CARDS)


class Wallbox(TellingBoard):
    """It notes the true energy of the cars for which each card was shown."""

    def __init__(self, clock, capabilities):
        super().__init__(clock, capabilities)
        self.card = ""  # shown for the car that is plugged in
        self.taken_wh = collections.Counter()

    def run(self, seconds):
        before_wh = self.energy_wh
        super().run(seconds)
        self.taken_wh[self.card] += self.energy_wh - before_wh


class World:
    def __init__(self, directory, seed):
        self.random = random.Random(seed)
        self.rig = Rig(directory, CONFIG, boards=[PAUSING] * 3, board=Wallbox)
        self.all = list(self.rig.boards)
        self.seams = 0  # each can move a few Wh: the counter's rounding, and a stray rest under 10 Wh
        self.wait(2)

    def wait(self, seconds):
        self.rig.advance(seconds)
        for board in self.all:
            if board not in self.rig.boards:
                board.run(seconds)
            elif board.reachable:
                assert board.card or not board.wanted.current_a, "a car charges on another's authorisation"

    def step(self):
        index = self.random.randrange(len(self.rig.boards))
        board = self.rig.boards[index]
        action = self.random.choice(["arrive", "arrive", "arrive", "leave", "silence", "restart", "restart"])
        if action == "arrive" and not board.card:
            self.arrive(index + 1, board)
        elif action == "leave":
            self.rig.unplug(index + 1)
            board.card = ""
        elif action == "silence":
            board.reachable = False
            self.wait(30)
            self.change_car(board)
            self.wait(30)
            board.reachable = True
        elif action == "restart":
            crash, reboot = self.random.random() < 0.5, self.random.random() < 0.3
            self.rig.restart(crash, self.random.choice([0, 60]), reboot, self.while_down)
        self.wait(self.random.choice([8, 30]))

    def arrive(self, port, board):
        if not board.car.plugged:
            self.rig.plug(port)
        card = self.random.choice(CARDS)
        with contextlib.suppress(Refused):
            self.rig.station.present_card(port, card)
            board.card = card
            self.seams += 1

    def change_car(self, board):
        """A board shows one change of car only, so each board gets at most one while it is not watched."""
        if board.card and self.random.random() < 0.5:
            board.change_car()
            board.card = ""
            board.run(self.random.choice([0, 100]))
            self.seams += 1

    def while_down(self):
        boards = self.rig.boards
        for board in boards:
            self.change_car(board)
        edit = self.random.choice(["none", "reorder", "remove", "put back", "replace"])
        away = [board for board in self.all if board not in boards]
        if edit == "reorder":
            self.random.shuffle(boards)
        elif edit == "remove" and len(boards) > 1:
            boards.remove(self.random.choice(boards))
        elif edit == "put back" and away:
            boards.insert(self.random.randint(0, len(boards)), self.random.choice(away))
        elif edit == "replace":
            self.all.append(Wallbox(self.rig.clock, PAUSING))
            boards[self.random.randrange(len(boards))] = self.all[-1]
        self.seams += len(boards)


@pytest.mark.parametrize("seed", range(10))
async def test_each_watt_hour_is_booked_once_to_the_right_card(tmp_path, seed):
    world = World(tmp_path, seed)
    rig = world.rig
    for _ in range(50):
        world.step()
    rig.restart(meanwhile=lambda: rig.boards.__setitem__(slice(None), world.all))
    rig.advance(2)
    for port in rig.ports:
        rig.unplug(port.number)

    booked_wh = collections.Counter()
    for session in await rig.sessions():
        booked_wh[session.card] += session.energy_wh
    taken_wh = sum((board.taken_wh for board in world.all), collections.Counter())
    assert [port.session for port in rig.ports] == [None] * len(rig.ports)
    assert booked_wh.total() == pytest.approx(taken_wh.total(), abs=11 * len(rig.ports))
    for card in CARDS:
        assert booked_wh[card] == pytest.approx(taken_wh[card], abs=world.seams), card

"""A station with cards, whose adapters, boards, controllers and cars are changed while the daemon is down."""

import contextlib
import itertools
import os
import signal

from evsed.station.meter import STRAY_WH
from tests.soak.caller import Refusal, Unanswered
from tests.soak.serial_boards import WatchedOpenEvse, WatchedPrism
from tests.soak.stays import Bay, judge_cards
from tests.soak.wallboxes import WatchedAlfen
from tests.soak.world import World

SPEED = 8
MOST_BOARDS = 6  # as many as the installer has set up
SEARCH_S = 14  # it takes half as long to find a board on the adapter of another kind
KINDS = (WatchedOpenEvse, WatchedOpenEvse, WatchedPrism, WatchedOpenEvse, WatchedAlfen, WatchedOpenEvse)


class BoardStation(World):
    """The next change waits until the daemon has stored the last, so each port's right board is known."""

    NAME = "boards"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._promises = [port.promises for port in self.ports]  # by number
        self._bays = {port: Bay(port, self.findings) for port in self.boards}
        self._devices = {port: port.path for port in self.boards}  # as the configuration names them
        self._serials = {}
        self._new_serials = itertools.count(len(self.boards) + 1)
        self._scrapped = self._scrapped_wh = 0
        self._settled = False

    def make_boards(self):
        return [kind(number, self, SPEED) for number, kind in enumerate(KINDS, 1)]

    def sections(self):
        return [port.section().replace(f"'{port.path}'", f"'{self._devices[port]}'") for port in self.ports]

    async def set_up(self):
        await super().set_up()
        for port in self.ports:
            await self.user(port).set_current(14 + 3 * port.number)  # so that a wrong port's current shows
        await self.caller.call("set_card", uid="0BADCA2D")  # from now on, a port that can wait for one does

    def life_s(self):
        return self.chance.uniform(0, 4 if self._settled else self.chance.choice((4, SEARCH_S)))

    def troubles(self, storm):
        for index in range(MOST_BOARDS):
            yield self._drive(storm, index)
        yield storm.deal([storm.step_clock], 10)

    def power_cut(self):
        """A board that loses count would hide a watt-hour that the daemon has lost."""
        self.findings.did("Router: a new boot")

    async def end_daemon(self, number):
        await super().end_daemon(number)
        for bay in self._bays.values():
            bay.record = None

    def change_while_down(self):
        super().change_while_down()
        chance = self.chance
        for bay in self._bays.values():
            if bay.stay and bay.seen and chance.random() < 0.2:
                bay.change_car(chance)
        if self._settled and chance.random() < 0.7:
            chance.choice((self._swap_adapters, self._replace_board, self._edit_list))()

    def not_yet_calm(self):
        for bay in self._bays.values():
            if bay.stay and (bay.seen or bay.port not in self.ports):
                bay.leave()
        cars = [bay.port.number for bay in self._bays.values() if bay.stay]
        return f"the last change is not taken up, or the cars at {cars}" if cars or not self._settled else ""

    @property
    def needs_restart(self):
        return True

    def change_for_calm(self):
        """Every board gets a port, so that all that it has counted is booked."""
        self._configure([*self.ports, *(port for port in self.boards if port not in self.ports)])

    async def audited(self, status, asked_at):
        await super().audited(status, asked_at)
        shown = (await self.caller.call("get_diagnostics"))["ports"]
        for port, record, about in zip(self.ports, status["ports"], shown, strict=True):
            self._bays[port].audited(record, asked_at)
            if self._bays[port].record and about["serial"]:
                others = [serial for other, serial in self._serials.items() if other is not port]
                holds = about["serial"] == self._serials.setdefault(port, about["serial"]) not in others
                self.findings.check("port", holds, f"port {port.number} has the board {about['serial']}")
        self._settled |= all(self._bays[port].record for port in self.ports)

    def judge_books(self, status):
        sessions = self.ledger.sessions
        self.ledger.judge_books(status)
        judge_cards(self._bays.values(), sessions, self.findings)
        booked_wh = sum(session["energy"] for session in sessions.values())
        counted_wh = self._scrapped_wh + sum(port.counted_wh for port in self.boards)
        # A port may hold some back for its next session, and is ahead of its board by less than a step.
        behind_wh, ahead_wh = (STRAY_WH + 1) * len(self.ports), sum(port.STEP_WH for port in self.boards)
        holds = -behind_wh <= booked_wh - counted_wh <= ahead_wh + self._scrapped
        self.findings.check("once", holds, f"{booked_wh} Wh are booked, and the boards have {counted_wh}")
        self.findings.measure("All sessions against all boards, in Wh", abs(booked_wh - counted_wh))

    async def after_calm(self):
        if len(self.boards) == MOST_BOARDS:
            await self.end_daemon(signal.SIGTERM)
            self._scrap_a_board()
            await self.start_daemon()

    async def bring_exact_cars(self):
        for bay in self._bays.values():
            bay.arrive(None)

    async def authorise(self, port):
        stay = self._bays[port].stay
        if not self.caller.ready:
            return
        with contextlib.suppress(Refusal, Unanswered):
            await self.caller.call("set_card", uid=stay.card, name=stay.card)
            if self._bays[port].record:
                stay.tapped = True
                await self.user(port).tap(stay.card)

    def watch(self, seconds, fair_s):
        for bay in self._bays.values():
            bay.port.spoken_to &= bay.record is not None  # or else another port's driver may be asking it
        super().watch(seconds, fair_s)
        for bay in self._bays.values():
            bay.watch(fair_s, self.patience_s)

    async def _drive(self, storm, index):
        chance = storm.chance()
        while await storm.wait(chance.uniform(0.5, 1.5)):
            bay = self._bays[self.boards[index]] if index < len(self.boards) else None
            if not (bay and bay.seen):
                continue
            if bay.stay is None:
                bay.arrive(chance)
            elif chance.random() < 0.07:
                bay.leave()
                storm.ripe.set()
            elif bay.record and not bay.record["authorised"] and chance.random() < 0.4:
                await self.authorise(bay.port)
                bay.seen = False
                storm.ripe.set()

    # The changes

    def _on_adapters(self):
        return [port for port in self.ports if not isinstance(port, WatchedAlfen)]

    def _swap_adapters(self):
        first, second = self.chance.sample(self._on_adapters(), 2)
        self.findings.did("Changes while down: two adapters are swapped", (first.number, second.number))
        self._rewire({first: second.path, second: first.path})
        self._settled = False

    def _replace_board(self):
        """The new one is on the old one's adapter. It has either been here before, or never."""
        old = self.chance.choice([port for port in self.ports if isinstance(port, WatchedOpenEvse)])
        spares = [each for each in self.boards if each not in self.ports and each.kind == old.kind]
        if len(self.boards) < MOST_BOARDS and not (spares and self.chance.random() < 0.5):
            spares = [self._buy_board()]
        elif not spares:
            self._edit_list()
            return
        new = self.chance.choice(spares)
        self.findings.did("Changes while down: a board is replaced", f"{old.number} by {new.board.serial}")
        self._devices[old], self._devices[new] = self._devices[new], self._devices[old]
        self._rewire({old: new.path, new: old.path})
        self._number([new if port is old else port for port in self.ports])

    def _buy_board(self):
        new = WatchedOpenEvse(next(self._new_serials), self, SPEED)
        new.attach()
        self.boards.append(new)
        self._bays[new], self._devices[new] = Bay(new, self.findings), new.path
        self.findings.did("Changes while down: a replacement is new to the station")
        return new

    def _scrap_a_board(self):
        """With all of its energy booked. That leaves room for a new one."""
        old = self.chance.choice([port for port in self.boards if isinstance(port, WatchedOpenEvse)])
        self._scrapped_wh += old.counted_wh
        self._scrapped += 1
        old.stop()
        self.boards.remove(old)
        del self._bays[old], self._devices[old]
        self._configure(list(self.boards))

    def _edit_list(self):
        chance, ports = self.chance, list(self.ports)
        spares = [port for port in self.boards if port not in ports]
        edits = ["reordered"] + ["added"] * bool(spares) + ["removed"] * 2 * (len(ports) > 4)
        edit = chance.choice(edits)
        if edit == "reordered":
            ports.insert(chance.randrange(len(ports)), ports.pop(chance.randrange(len(ports))))
        elif edit == "added":
            ports.insert(chance.randint(0, len(ports)), chance.choice(spares))
        else:
            ports.pop(chance.randrange(len(ports)))
        self.findings.did(f"Changes while down: a controller is {edit}")
        self._configure(ports)

    def _configure(self, ports):
        """Whoever edits the list sees to it that each board is on the device that is named for it."""
        self._rewire({port: path for port, path in self._devices.items() if port.path != path})
        self._number(ports)

    def _number(self, ports):
        for number in range(1, len(self._promises) + 1):
            if ports[number - 1 : number] != self.ports[number - 1 : number]:
                self.ledger.rearranged(number)
        self.ports[:] = ports
        for number, port in enumerate(ports, 1):
            port.number, port.promises = number, self._promises[number - 1]
        self._settled = False
        layout = [(port.board.serial, os.path.basename(self._devices[port])) for port in ports]
        self.findings.note(f"the ports' boards and devices are {layout}")

    @staticmethod
    def _rewire(paths):
        for port in paths:
            port.detach()
        for port, path in paths.items():
            port.path = path
            port.attach()

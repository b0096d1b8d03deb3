"""The observers of the Modbus wallboxes, which see each register that is written."""

from collections import deque

from evsed.modbus.registers import real
from evsed.sim.demo.config import section
from evsed.sim.wallbox.base import BOOT_S
from tests.soak.watched_port import LEAST_A, WatchedPort

IN_FLIGHT_S = 1.0  # a request that was made before a limit's acknowledgement may arrive after it
STEADY_TICK_S = 0.15  # a longer stall moves two requests closer together than the daemon sent them


class WatchedWallbox(WatchedPort):
    """A wallbox on Modbus TCP."""

    TROUBLES = ("leakage", "reset", "silent", "vanish")
    AFTER_OUTAGE_S = 6.0  # a time-out, a retry and a whole reading
    AFTER_START_S = 2.0
    RULES_SPAN_S = 20.0  # the longest gap that the maker asks for
    OPTIONS = {}  # noqa: RUF012

    def __init__(self, *arguments, **options):
        self._host = ""
        super().__init__(*arguments, **options)
        self._allowed_lately = deque()
        self._unsteady_s = 0.0
        read, write = self.board.read, self.board.write

        def heard_read(*request):
            self.spoken_to = True
            return read(*request)

        def heard_write(function, address, values):
            if (current_a := self._current_in(address, values)) is not None:
                most_a = max([self.allowed_a, *(each_a for _, each_a in self._allowed_lately)])
                self._judge_at_most("the current", current_a, most_a)
            write(function, address, values)
            self._judge_rules()

        self.board.read, self.board.write = heard_read, heard_write

    async def connect(self):
        self._host = await self.board.server.listen_tcp()

    def stop(self):
        self.board.server.close()
        super().stop()

    def section(self, **options):
        link = {"host": self._host} if self._host else {"device": self.path}
        return section("controller", driver=self.kind, **link, **self.OPTIONS, **options)

    def attach(self):
        self.board.server.unplugged = False
        if not self._host:
            super().attach()

    def detach(self):
        self.board.server.unplug()
        super().detach()

    @property
    def cut_off(self):
        return self.silent or self.board.server.unplugged

    def went_its_own_way(self):
        super().went_its_own_way()
        self.excuse(BOOT_S + self.AFTER_OUTAGE_S)

    def watch(self, fair_s):
        clock, lately = self._world.clock, self._allowed_lately
        self.board.server.silent = self.silent
        self._unsteady_s = self.RULES_SPAN_S if clock.stall_s > STEADY_TICK_S else self._unsteady_s - fair_s
        super().watch(fair_s)
        lately.append((clock.now_s, self.allowed_a))
        # On a bad line the same request is made three times.
        while lately[0][0] < clock.now_s - IN_FLIGHT_S - self.AFTER_OUTAGE_S * (not self.in_reach):
            lately.popleft()

    def _judge_rules(self):
        breaches = self.board.breaches
        if self._unsteady_s <= 0:
            self._check("maker", not breaches, f"has seen that {' and '.join(breaches)}")
        breaches.clear()

    def _current_in(self, address, values):
        """What a write offers a car at least, if it offers anything."""
        raise NotImplementedError


class WatchedAmperfied(WatchedWallbox):
    KIND = "amperfied"
    LOWERS_IN_S = 1.0

    def _current_in(self, address, values):
        return values[0] / 10 if address in (261, 262) else None


class WatchedHeidelberg(WatchedAmperfied):
    """It is on a serial line."""

    KIND = "heidelberg"
    TROUBLES = (*WatchedWallbox.TROUBLES, "noise")
    FORGETS_ENERGY = True

    async def connect(self):
        self.attach()


class WatchedAlfen(WatchedWallbox):
    KIND = "alfen"
    LOWERS_IN_S = 3.0
    STEP_WH = 10

    @property
    def counted_wh(self):
        return int(self.board.lifetime_wh // self.STEP_WH * self.STEP_WH)

    def _current_in(self, address, values):
        return round(real(values), 3) if address == 1210 else None


class WatchedKeba(WatchedWallbox):
    KIND = "keba"
    LOWERS_IN_S = 10.0
    AFTER_OUTAGE_S = 15.0
    AFTER_START_S = 12.0  # it answers two reads in a second
    RULES_SPAN_S = 5.0
    OPTIONS = {"hardware_max": 20}  # noqa: RUF012

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.board.hardware_max_a = self.OPTIONS["hardware_max"]

    def _current_in(self, address, values):
        return (
            values[0] / 1000 if address in (5004, 5016) else LEAST_A * values[0] if address == 5014 else None
        )

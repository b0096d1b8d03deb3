"""The installer's lasting settings for one port."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from evsed.station.board import MIN_CURRENT_A
from evsed.station.memory import Memory

BOARDS_REMEMBERED = 8


class Values(NamedTuple):
    limit_a: float | None = None
    autostart: bool | None = None
    single_phase: bool = False
    former_a: float | None = None  # the highest earlier limit, until the board has taken this one
    phases: int | None = None


class _Terms(NamedTuple):
    """What the installer has allowed one board."""

    limit_a: float
    autostart: bool | None


class Settings:
    """They belong to a port's number, which moves to another board when the controllers are rearranged.

    So each port remembers what its boards were allowed, and none of them gets more by moving.
    """

    def __init__(self, memory: Memory, all_ports: Sequence[Memory], can_pause: bool, lost: bool) -> None:
        """`lost` says that a damaged database may have held settings for this port."""
        self._memory = memory
        self._all_ports = all_ports
        self._can_pause = can_pause
        self._changing = asyncio.Lock()
        record = memory.get("settings")
        self.in_doubt = lost and record is None
        self._values = Values(**record) if record else Values(autostart=False if lost and can_pause else None)
        self._board = ""
        self._brought: _Terms | None = None  # by a board that has moved here, if stricter than the port's

    @property
    def limit_a(self) -> float:
        limit_a = self._values.limit_a or MIN_CURRENT_A
        return min(limit_a, self._brought.limit_a) if self._brought else limit_a

    @property
    def former_a(self) -> float | None:
        return self._values.former_a

    @property
    def single_phase(self) -> bool:
        return self._values.single_phase

    @property
    def phases(self) -> int | None:
        """What the installer has said. `single_phase` is an older way to say 1."""
        return 1 if self._values.single_phase else self._values.phases

    def autostart(self, default: bool) -> bool:
        chosen = False if self._brought and self._brought.autostart is False else self._values.autostart
        return not self._can_pause or (default if chosen is None else chosen)

    def warnings(self) -> list[str]:
        found = []
        if self._values.limit_a is None:
            found.append("The installer's limit is not set, so the port offers 6 A")
        if self._values.autostart is False and not self._can_pause:
            found.append("Autostart is switched off, but this board cannot refuse a car")
        if self._brought:
            found.append(
                "This board was set up earlier with stricter settings than this port's, and keeps them; "
                "check the order of the controllers, then set the installer's limit again"
            )
        return found

    async def change(self, board_behind: bool, **fields: float | bool | None) -> None:
        """Takes the fields that are not None, once they are on disk.

        `board_behind` says that the board has yet to take the limit among them.
        """
        async with self._changing:
            record = self._values._asdict()
            if board_behind:
                record["former_a"] = max(self._values.limit_a or MIN_CURRENT_A, self.former_a or 0.0)
            if self._brought and self._brought.autostart is False:
                record["autostart"] = False
            record.update({name: new for name, new in fields.items() if new is not None})
            if fields.get("phases") is not None:
                record["single_phase"] = record["phases"] == 1
            if record["single_phase"]:
                record["phases"] = None
            await self._memory.commit("settings", record)
            self._values, self.in_doubt = Values(**record), False
            if fields.get("limit_a") is not None:
                self._brought = None
            elif self._brought:
                self._brought = self._brought._replace(autostart=None)
            self._remember_board()

    def board_caught_up(self) -> None:
        if not self._changing.locked():
            self._values = self._values._replace(former_a=None)
            self._memory.put("settings", self._values._asdict())

    def meet(self, board: str) -> None:
        """A board that no port knows takes this port's settings: it replaces a broken one."""
        self._board, self._brought = board, None
        own = list(self._memory.get("boards") or ())
        if own[-1:] != [board]:
            known = (memory.get("boards") or {} for memory in self._all_ports)
            allowed = [_Terms(*boards[board]) for boards in known if board in boards]
            limit_a = min((terms.limit_a for terms in allowed), default=self.limit_a)
            guarded = self._values.autostart is not False and any(t.autostart is False for t in allowed)
            if limit_a < self.limit_a or guarded:
                self._brought = _Terms(limit_a, False if guarded else None)
        self._remember_board()

    def _remember_board(self) -> None:
        """The port's own board comes last."""
        if self._board and self._values.limit_a and not self._brought:
            others = [each for each in (self._memory.get("boards") or {}).items() if each[0] != self._board]
            own = self._board, _Terms(self._values.limit_a, self._values.autostart)
            self._memory.put("boards", dict([*others, own][-BOARDS_REMEMBERED:]))

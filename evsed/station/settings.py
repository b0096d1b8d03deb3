"""The installer's lasting settings for one port."""

import asyncio
from typing import NamedTuple

from evsed.station.board import MIN_CURRENT_A
from evsed.station.memory import Memory


class Values(NamedTuple):
    limit_a: float | None = None
    autostart: bool | None = None
    single_phase: bool = False


class Settings:
    def __init__(self, memory: Memory, can_pause: bool, lost: bool) -> None:
        """`lost` says that a damaged database may have held settings for this port."""
        self._memory = memory
        self._can_pause = can_pause
        self._changing = asyncio.Lock()
        record = memory.get("settings")
        self.in_doubt = lost and record is None
        self._values = Values(**record) if record else Values(autostart=False if lost and can_pause else None)

    @property
    def limit_a(self) -> float:
        return self._values.limit_a or MIN_CURRENT_A

    @property
    def single_phase(self) -> bool:
        return self._values.single_phase

    def autostart(self, default: bool) -> bool:
        chosen = self._values.autostart
        return not self._can_pause or (default if chosen is None else chosen)

    def warnings(self) -> list[str]:
        found = []
        if self._values.limit_a is None:
            found.append("The installer's limit is not set, so the port offers 6 A")
        if self._values.autostart is False and not self._can_pause:
            found.append("Autostart is switched off, but this board cannot refuse a car")
        return found

    async def change(self, **fields: float | bool | None) -> None:
        """Takes the fields that are not None, once they are on disk."""
        async with self._changing:
            record = self._values._asdict()
            record.update({name: new for name, new in fields.items() if new is not None})
            await self._memory.commit("settings", record)
            self._values, self.in_doubt = Values(**record), False

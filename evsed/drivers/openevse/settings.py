"""What an earlier owner or gateway has left in the board: its timer, checks, button and display."""

import logging
import math
from collections.abc import Callable

from evsed.drivers.base import loop_time
from evsed.drivers.openevse import codec
from evsed.drivers.openevse.config import OpenEvseConfig
from evsed.drivers.openevse.dialogue import Dialogue, Values
from evsed.drivers.ration import DAY_S, Ration

log = logging.getLogger(__name__)


class BoardSettings:
    """Switches off what would work against the port, and warns of the safety checks that are off.

    Those are left as they are: the earth check, for one, cannot pass on every kind of supply.
    """

    READ_S = 60.0  # the board's menu can change them at any time

    def __init__(
        self,
        board: Dialogue,
        config: OpenEvseConfig,
        address: str,
        warn: Callable[[str, str | None], None],
    ) -> None:
        self._board = board
        self._config = config
        self._address = address
        self._warn = warn
        self._writes = Ration(4, DAY_S)  # each goes to the EEPROM
        self._read_at = -math.inf

    async def begin(self) -> None:
        self._read_at = -math.inf
        if not self._board.view.in_menu:
            await self._board.ask("F0 1")  # the stock gateway freezes the display, to write on it itself

    async def review(self) -> None:
        if self._board.view.timer_on and self._writes.take():
            await self._cancel_timer()
        if loop_time() >= self._read_at + self.READ_S:
            await self._read_settings()
        view = self._board.view
        stuck = "The board's own timer is on and cannot be cancelled, so it may stop the car"
        self._warn("timer", stuck if view.timer_on else None)
        self._warn(
            "menu", "The board's menu is open, and it charges no car meanwhile" if view.in_menu else None
        )

    async def _cancel_timer(self) -> None:
        def take(values: Values) -> None:
            window.append(codec.parse_timer(values))

        window = ["at unknown times"]
        await self._board.read("GD", take)
        await self._board.tell("ST 0 0 0 0")
        await self._board.read_status()
        if not self._board.view.timer_on:
            log.warning(
                "%s: the OpenEVSE's own timer (%s) has been cancelled; use a schedule instead",
                *(self._address, window[-1]),
            )

    async def _read_settings(self) -> None:
        found: list[int] = []
        await self._board.read("GE", lambda values: found.append(codec.parse_settings(values)))
        self._read_at = loop_time()
        if not found:
            return
        off = ", ".join(name for bit, name in codec.CHECKS_OFF.items() if found[0] & bit)
        self._warn("checks", f"Safety checks are switched off in the board: {off}" if off else None)
        if self._config.take_button and not found[0] & codec.BUTTON_HANDED_OVER and self._writes.take():
            await self._board.tell("FF B 0")

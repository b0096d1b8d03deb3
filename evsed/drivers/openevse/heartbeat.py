"""The board's watch on the daemon: without a beat, it falls to a safe current."""

import logging

from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line
from evsed.drivers.openevse.config import OpenEvseConfig
from evsed.drivers.openevse.dialogue import Dialogue

log = logging.getLogger(__name__)


class Heartbeat:
    def __init__(self, board: Dialogue, config: OpenEvseConfig) -> None:
        self.supported = True
        self.missed = 0
        self._board = board
        self._config = config

    async def beat(self) -> None:
        """A missed beat is cleared by setting the heartbeat up again, which leaves the pilot alone.

        The acknowledgement meant for that, SY 165, would raise the pilot to the saved maximum.
        """

        def take(reply: Line) -> None:
            if reply.values:  # NK has them too, after a missed beat
                found.append(codec.parse_heartbeat(reply.values))

        if not self.supported:
            return
        found: list[codec.Heartbeat] = []
        await self._board.ask("SY", take)
        wanted = codec.Heartbeat(self._config.heartbeat_interval_s, self._config.heartbeat_current_a, False)
        if not found:
            self.supported = False
            log.warning(
                "%s: this OpenEVSE has no heartbeat: alone, it keeps its current", self._config.device
            )
        elif found[0] != wanted:
            self.missed += found[0].missed
            await self._board.ask(f"SY {wanted.interval_s} {wanted.current_a}")

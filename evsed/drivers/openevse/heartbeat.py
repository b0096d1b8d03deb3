"""The board's watch on the daemon: without a beat, it falls to a safe current."""

from collections.abc import Callable

from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line
from evsed.drivers.openevse.config import OpenEvseConfig
from evsed.drivers.openevse.dialogue import Dialogue
from evsed.drivers.ration import DAY_S, Ration


class Heartbeat:
    """Sets the board's heartbeat supervision up, and sends the beats."""

    def __init__(
        self, board: Dialogue, config: OpenEvseConfig, warn: Callable[[str, str | None], None]
    ) -> None:
        self.supported = True
        self.missed = 0
        self._board = board
        self._config = config
        self._warn = warn
        self._writes = Ration(4, DAY_S)  # other values than the board has go to its EEPROM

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
        problem = None
        if not found:
            self.supported = False
            problem = "The board has no heartbeat: without the daemon it keeps its current"
        elif found[0] != wanted:
            self.missed += found[0].missed
            if found[0][:2] == wanted[:2] or self._writes.take():
                await self._board.ask(f"SY {wanted.interval_s} {wanted.current_a}")
            else:
                problem = "The board does not keep its heartbeat settings"
        self._warn("heartbeat", problem)

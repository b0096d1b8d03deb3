"""Says in the demo's own terminal what the ports are doing, in evsectl's words."""

import asyncio
import contextlib
from collections.abc import Callable

from evsed.cli.evsectl import wording
from evsed.cli.evsectl.remote import Remote
from evsed.sim.demo.guide import ports_label
from evsed.ubus.blobmsg import Table
from evsed.ubus.client import BusError

EVERY_S = 0.5


class Narrator:
    def __init__(self) -> None:
        self._seen: dict[int, str] = {}
        self._said: dict[int, str] = {}

    def news(self, station: Table) -> list[str]:
        """Only what is seen twice in a row, and ports alike in one line, or the guide would scroll away."""
        changed: dict[str, list[int]] = {}
        for port in station["ports"]:
            state = "" if port["status"] == "error" else f"{port['status']}: "
            number, doing = port["port"], state + wording.reason(port)
            if self._seen.get(number) == doing != self._said.get(number):
                self._said[number] = doing
                changed.setdefault(doing, []).append(number)
            self._seen[number] = doing
        return [f"{ports_label(numbers)} {doing}" for doing, numbers in changed.items()]


async def narrate(socket_path: str, say: Callable[[str], None]) -> None:
    narrator = Narrator()
    with contextlib.closing(Remote(socket_path, None)) as remote:
        while True:
            with contextlib.suppress(BusError):  # the demo itself says when the daemon has ended
                for line in narrator.news(await remote.call("get_status")):
                    say(line)
            await asyncio.sleep(EVERY_S)

"""The demo's web page: the pages of evsed.web, with a panel that plays the cars, the meter and the faults."""

from pathlib import Path

from evsed.ubus.methods import OBJECT
from evsed.web.gateway import Gateway, page_methods
from evsed.web.server import PageServer
from evsed.web.site import PAGES, File, folder_files, site_files

__all__ = ["WebServer"]

# The cards are simulated too, so the demo may edit them although it has no login.
ALLOWED = {
    OBJECT: page_methods(control=True)[OBJECT] | {"get_cards", "set_card", "revoke_card", "present_card"},
    "evse.sim": {"get_status", "plug", "unplug", "fault", "meter"},
}


class WebServer(PageServer):
    """The demo's web server. Port 0 takes any free one, and `start` raises OSError if the port is taken."""

    def __init__(self, ubus_socket: str, port: int) -> None:
        super().__init__(port, Gateway(ubus_socket, ALLOWED), _files)

    async def start(self) -> None:
        self.listen()


def _files() -> dict[str, File]:
    return site_files(PAGES | {"cards": "Cards"}, "Demo with simulated boards", "/demo.js") | folder_files(
        Path(__file__).parent / "page"
    )

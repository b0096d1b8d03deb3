"""`config web`: serves the pages on loopback, for this machine's browser or for a reverse proxy."""

import logging
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import boolean, described, integer, list_option, option, text
from evsed.station.clock import Alarm
from evsed.web.gateway import Gateway, page_methods
from evsed.web.server import PageServer
from evsed.web.site import site_files

log = logging.getLogger(__name__)

RETRY_S = 30.0

_ORIGIN = text(
    r"(?i)https?://([a-z0-9.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?/?",
    "an address like https://charger.example, with no path",
)


def _origin(given: str) -> str:
    """As a browser writes it: in lower case, and without the scheme's own port."""
    origin = _ORIGIN(given).lower().removesuffix("/")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")


@dataclass(frozen=True, kw_only=True)
class WebConfig:
    """The options of `config web`."""

    port: int = option(
        integer(1, 65535),
        "The TCP port on 127.0.0.1. No other address can be chosen.",
        default=8080,
        label="Port",
    )
    origins: tuple[str, ...] = list_option(
        described(_origin, like=_ORIGIN),
        "The addresses under which a reverse proxy offers the pages. Any other site is refused.",
        name="origin",
        commas=True,
        label="Public address",
        example="https://charger.example",
        unset="Only localhost",
    )
    read_only: bool = option(
        boolean, "The pages show the station, but control nothing.", default=False, label="Read only"
    )


class WebPages(Component):
    """The web server of a station without OpenWrt. A port that is taken is a warning, and stops no car."""

    Config = WebConfig

    def __init__(self, config: WebConfig, context: Context) -> None:
        self._config = config
        self._station = context.station
        gateway = Gateway(context.ubus_socket, page_methods(control=not config.read_only))
        self._server = PageServer(config.port, gateway, site_files, config.origins)
        self._retry = Alarm(context.clock, self._listen)
        self._problem = ""

    async def start(self) -> None:
        self._listen()

    async def stop(self) -> None:
        self._retry.cancel()
        await self._server.stop()

    def diagnostics(self) -> dict[str, object]:
        return {"address": self._server.url, "problem": self._problem}

    def _listen(self) -> None:
        try:
            self._server.listen()
        except OSError as error:
            self._problem = f"The web pages cannot be served on port {self._config.port}: {error.strerror}"
            self._retry.set(RETRY_S)
        else:
            self._problem = ""
            log.info("the web pages are at %s", self._server.url)
        self._station.set_warning("web", self._problem or None)

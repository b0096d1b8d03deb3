"""The ports, and what they have in common."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol

from evsed.station.board import Board
from evsed.station.card_list import CardList
from evsed.station.cards import normalise_uid
from evsed.station.clock import Clock
from evsed.station.errors import BoardError, NotFound, Refused, Unsupported
from evsed.station.events import CardPresented, ErrorChanged, Events, PortChanged, StationChanged
from evsed.station.faults import BOARD_WIDE, Fault, fault_text, gravest
from evsed.station.grid import Grid
from evsed.station.handover import Handovers, last_board
from evsed.station.identity import close_removed_port
from evsed.station.port import Port
from evsed.station.prices import Prices
from evsed.station.services import Services, Valuer
from evsed.station.session_log import SessionLog
from evsed.station.sessions import History
from evsed.station.settings import Settings
from evsed.station.site import SiteStatus
from evsed.station.storage import KeyValueStore
from evsed.station.warnings import Warnings

log = logging.getLogger(__name__)

MAX_PORTS = 16
DEFAULT_GRANT_TIMEOUT_S = 120.0


class Storage(Protocol):
    """The store, as the station sees it."""

    on_settings_lost: Callable[[], None]  # the station sets this

    @property
    def history(self) -> History: ...

    def corner(self, scope: str) -> KeyValueStore:
        """A scope's namespace. This is the name that every storage since version 0.1.0 has for it."""


class Station:
    """The whole charging station: its ports, their sessions, and what is known of the grid."""

    def __init__(
        self,
        boards: Sequence[Board],
        clock: Clock,
        storage: Storage,
        settings_lost: bool = False,
        grant_timeout_s: float = DEFAULT_GRANT_TIMEOUT_S,
    ) -> None:
        namespace = storage.corner
        self.clock = clock
        self.events = Events()
        self.grid = Grid(clock, self.events)
        self.prices = Prices(clock, namespace("prices"), self.events)
        self.session_log = SessionLog(clock, namespace("station"), storage.history, self.events)
        self.books = self.session_log  # its name in version 0.1.0
        self.error = 0
        self.site: SiteStatus | None = None  # None without a site limit
        self.dimmer: Callable[[bool], None] | None = None  # set by a site limit that can be dimmed
        self.valuer: Valuer = lambda port, energy_wh: (None, None)  # set by the charging strategy
        self._warnings = Warnings()
        self._faults: dict[object, int] = {}
        services = Services(
            clock,
            self.events,
            self.session_log,
            Handovers(namespace("station")),
            self._value,
            grant_timeout_s,
            self._take_board,
            self.present_card,
        )
        stores = [namespace(f"port.{number}") for number in range(1, MAX_PORTS + 1)]
        self.ports = tuple(
            Port(
                number,
                board,
                services,
                store,
                Settings(store, stores, board.capabilities.can_pause, settings_lost),
            )
            for number, (board, store) in enumerate(zip(boards, stores, strict=False), 1)
        )
        self.cards = CardList(clock, namespace("cards"), self.ports)
        self._removed_ports = stores[len(boards) :]
        for number, store in enumerate(self._removed_ports, len(boards) + 1):
            close_removed_port(number, services, store)
        self.events.listen(ErrorChanged, lambda event: self._review_error())
        storage.on_settings_lost = self._close_unset_ports
        if settings_lost:
            self.events.listen(PortChanged, lambda event: self._review_error())
        self._review_error()
        self.session_log.watch_clock()

    def port(self, number: int) -> Port:
        if not 1 <= number <= len(self.ports):
            there_are = "is only port 1" if len(self.ports) == 1 else f"are ports 1 to {len(self.ports)}"
            raise NotFound(f"port: there is no port {number}; there {there_are}")
        return self.ports[number - 1]

    def set_fault(self, source: object, code: int) -> None:
        """Raises a fault of the whole station in the name of `source`, or with 0 withdraws it."""
        self._faults[source] = code
        self._review_error()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings.texts

    def set_warning(self, key: str, text: str | None) -> None:
        """Logs the text and shows it in the status, until the same key comes with None."""
        if self._warnings.set(key, text):
            if text is not None:
                log.warning("station: %s", text)
            self.events.publish(StationChanged())

    def publish_site(self, site: SiteStatus) -> None:
        if site != self.site:
            self.site = site
            self.events.publish(StationChanged())

    def set_dimming(self, active: bool) -> None:
        if self.dimmer is None:
            raise Unsupported("active: the site has no power to dim to; set one in its 'config site'")
        self.dimmer(active)

    def present_card(self, number: int, given_uid: str) -> str:
        """Returns the outcome, as in CardPresented. A refused card raises NotAllowed."""
        port, uid = self.port(number), normalise_uid(given_uid)
        try:
            outcome = self.cards.use(port, uid)
        except Refused as error:
            log.info("port %d: %s", number, error)
            self.events.publish(CardPresented(number, uid, "refused"))
            raise
        self.events.publish(CardPresented(number, uid, outcome))
        return outcome

    async def reload(self) -> None:
        await self._ask_boards(lambda board: board.refresh())

    async def read_temperatures(self) -> None:
        await self._ask_boards(lambda board: board.read_temperatures())

    def save(self) -> None:
        for port in self.ports:
            port.save()
        self.prices.save()

    def _value(self, port: int, energy_wh: float) -> tuple[float | None, float | None]:
        return self.valuer(port, energy_wh)

    def _take_board(self, name: str) -> None:
        """A port whose board answers keeps it: two boards can have one serial number."""
        for port in self.ports:
            if port.last_board == name and (port.status.undecided or not port.status.online):
                port.give_up_board()
        for store in self._removed_ports:
            if last_board(store) == name:
                store.put("board", "")

    def _close_unset_ports(self) -> None:
        for port in self.ports:
            port.close_if_unset()

    async def _ask_boards(self, ask: Callable[[Board], Awaitable[None]]) -> None:
        """Asks all at once. The others are read even if one fails."""

        async def problem(port: Port) -> str:
            try:
                await ask(port.board)
            except BoardError as error:
                return f"port {port.number}: {error}"
            return ""

        if problems := [found for found in await asyncio.gather(*map(problem, self.ports)) if found]:
            raise BoardError("; ".join(problems))

    def _review_error(self) -> None:
        codes = list(self._faults.values())
        if any(port.settings.in_doubt for port in self.ports):
            codes.append(Fault.STORE_DAMAGED)
        if all(port.status.error in BOARD_WIDE for port in self.ports):
            codes += [port.status.error for port in self.ports]
        error = gravest(codes)
        if error != self.error:
            self.error = error
            log.log(
                logging.WARNING if error else logging.INFO, "station: error %d: %s", error, fault_text(error)
            )
            self.events.publish(ErrorChanged(0, error))

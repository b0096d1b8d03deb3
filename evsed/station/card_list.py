"""The cards that the station accepts by itself, and what showing one does."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from evsed.station.cards import normalise_uid
from evsed.station.clock import Clock, Moment
from evsed.station.errors import BadValue, NotAllowed, NotFound, Refused
from evsed.station.port import Port
from evsed.station.sessions import EndReason, Grant, Owner, StartedBy
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

MAX_CARDS = 1000
MAX_NAME_LENGTH = 64
UNKNOWN_KEPT = 8
UNKNOWN_KEPT_S = 900.0


class Card(NamedTuple):
    """A card that is enrolled, or listed in the configuration."""

    uid: str
    name: str
    ports: tuple[int, ...]  # empty for all
    in_configuration: bool = False
    revoked: bool = False  # only a card in the configuration stays on the list after that


class UnknownCard(NamedTuple):
    """A card that was shown lately, and could be enrolled."""

    uid: str
    port: int
    shown_at: float  # Unix time


class CardList:
    """The station's local cards.

    Those in the configuration are each port's `cards`. Those in the store change while the daemon runs, and
    a stored record comes before the configuration's word on the same card.
    """

    def __init__(self, clock: Clock, store: KeyValueStore, ports: Sequence[Port]) -> None:
        self._clock = clock
        self._store = store
        self._ports = ports
        self._unknown: dict[str, tuple[int, Moment]] = {}
        self._tell_ports()

    def all(self) -> list[Card]:
        uids = {*self._store.keys(), *(uid for port in self._ports for uid in port.cards)}
        cards = (card for uid in uids if (card := self.find(uid)))
        return sorted(cards, key=lambda card: (card.name.casefold(), card.uid))

    def find(self, uid: str) -> Card | None:
        listing = [port for port in self._ports if uid in port.cards]
        record = self._store.get(uid)
        if record is not None and not record.get("revoked"):
            return Card(uid, record["name"], tuple(record["ports"]), bool(listing))
        if not listing:
            return None
        return Card(uid, listing[0].cards[uid], tuple(port.number for port in listing), True, bool(record))

    def unknown(self) -> list[UnknownCard]:
        """The latest first."""
        return [
            UnknownCard(uid, port, shown.date(self._clock))
            for uid, (port, shown) in reversed(self._unknown.items())
            if self._clock.monotonic() - shown.monotonic < UNKNOWN_KEPT_S
        ]

    async def set(self, given_uid: str, name: str | None = None, ports: Sequence[int] | None = None) -> Card:
        """Enrols a card or changes it, once that is on disk. What is not given stays as it is."""
        uid = normalise_uid(given_uid)
        if name is not None and (len(name) > MAX_NAME_LENGTH or not name.isprintable()):
            raise BadValue(f"name: write at most {MAX_NAME_LENGTH} printable characters")
        if any(number not in range(1, len(self._ports) + 1) for number in ports or ()):
            raise BadValue(f"ports: give numbers from 1 to {len(self._ports)}, or none for all")
        if self._store.get(uid) is None and len(list(self._store.keys())) >= MAX_CARDS:
            raise Refused(f"uid: the station already has {MAX_CARDS} cards; revoke one first")
        before = self.find(uid) or Card(uid, "", ())
        card = before._replace(
            name=before.name if name is None else name.strip(),
            ports=before.ports if ports is None else tuple(sorted({int(number) for number in ports})),
            revoked=False,
        )
        await self._store.commit(uid, {"name": card.name, "ports": card.ports})
        log.info("a card is enrolled or changed")
        self._unknown.pop(uid, None)
        self._changed(uid)
        return card

    async def revoke(self, given_uid: str) -> None:
        """The card opens no port once that is on disk, and a car that charges on it is stopped."""
        uid = normalise_uid(given_uid)
        card = self.find(uid)
        if card is None:
            raise NotFound(f"uid: the card {uid} is not known")
        await self._store.commit(uid, {"revoked": True} if card.in_configuration else None)
        log.info("a card is revoked")
        self._changed(uid)

    def use(self, port: Port, uid: str) -> str:
        """Does what showing the card at the port means, and returns the outcome as in CardPresented."""
        owner, session = port.status.owner, port.session
        if owner not in (Owner.NOBODY, Owner.STATION):
            return "forwarded"
        running = session if session is not None and not session.end_reason else None
        if running is not None and running.card == uid:
            port.stop(EndReason.CARD)
            return "stopped"
        name = self._holder(uid, port)
        if name is None:
            self._note_unknown(uid, port)
            if port.forwards_cards and owner == Owner.NOBODY:
                return "forwarded"
            raise NotAllowed(f"the card {uid} is not known")
        if running is not None and running.started_by == StartedBy.AUTOSTART and not running.card:
            port.name_session(uid, name)
        else:
            port.authorise(Grant(StartedBy.CARD.value, uid, name))
        return "accepted"

    def _holder(self, uid: str, port: Port) -> str | None:
        """The name on the card, or None if it does not work at that port."""
        record = self._store.get(uid)
        if record is None:
            return port.cards.get(uid)
        works = not record.get("revoked") and port.number in (record["ports"] or [port.number])
        return record["name"] if works else None

    def _note_unknown(self, uid: str, port: Port) -> None:
        if self.find(uid) is None:
            others = [entry for entry in self._unknown.items() if entry[0] != uid]
            self._unknown = dict([*others, (uid, (port.number, Moment.now(self._clock)))][-UNKNOWN_KEPT:])

    def _changed(self, uid: str) -> None:
        self._tell_ports()
        for port in self._ports:
            session, grant = port.session, port.waiting_grant
            in_use = (grant and (grant.by, grant.card) == (StartedBy.CARD, uid)) or (
                session
                and (session.started_by, session.card, session.end_reason) == (StartedBy.CARD, uid, "")
            )
            if in_use and port.capabilities.can_pause and self._holder(uid, port) is None:
                port.stop(EndReason.REVOKED)

    def _tell_ports(self) -> None:
        records = (self._store.get(uid) for uid in self._store.keys())  # noqa: SIM118 - not a dict
        everywhere = [port.number for port in self._ports]
        served = {number for each in records if "ports" in each for number in each["ports"] or everywhere}
        for port in self._ports:
            port.set_enrolled_cards(port.number in served)

"""What a session is, and how the session log is queried."""

from enum import StrEnum
from typing import Annotated, NamedTuple, Protocol

from evsed.station.codes import Code

MAX_PAGE = 500


class Owner(Code):
    """Who authorises charging at a port. A bridge that owns a port appears under its own name instead."""

    NOBODY = "nobody", "Anybody may charge"
    STATION = "station", "The station's cards, or Start"


class StartedBy(Code):
    """What authorised a session. A bridge appears under its own name instead."""

    AUTOSTART = "autostart", "Plugging in"
    START = "start", "Hand"
    CARD = "card", "Card"
    BOARD = "board", "The board"  # the energy flowed without an authorisation from the daemon


class EndReason(Code):
    """Why a session, or an authorisation that no car has used, has ended."""

    UNPLUGGED = "unplugged", "Unplugged"
    STOP = "stop", "Stopped"
    CARD = "card", "Card"
    TARGET = "target", "Target reached"
    POWER_LOSS = "power_loss", "Power cut"
    UNAUTHORISED = "unauthorised", "Not authorised"
    BOARD_CHANGED = "board_changed", "Board replaced or moved"
    PORT_REMOVED = "port_removed", "Port removed"
    REVOKED = "revoked", "Card revoked"
    LAPSED = "lapsed", "No car came in time"
    REPLACED = "replaced", "Replaced by another authorisation"

    # These come from bridges.
    REMOTE = "remote", "Stopped by the back end"
    DEAUTHORISED = "deauthorised", "Card refused by the back end"
    UNAVAILABLE = "unavailable", "Taken out of service"
    UNLOCK = "unlock", "Cable unlocked"
    SOFT_RESET = "soft_reset", "Soft reset"
    HARD_RESET = "hard_reset", "Hard reset"
    EMERGENCY = "emergency", "Emergency stop"
    BALANCE = "balance", "Credit used up"
    FAULT = "fault", "Fault"
    BREAK = "break", "Rental broken off"
    REEL = "reel", "Cable reel failed"


class Grant(NamedTuple):
    """An authorisation to charge one car."""

    by: str  # a StartedBy, or a bridge's name
    card: str = ""
    user: str = ""
    reference: str = ""  # the back end's own name for the session


class Kind(StrEnum):
    """What a field of a session holds, which decides how it is stored and shown."""

    NUMBER = "number"
    TIME = "time"  # Unix time
    DURATION = "duration"  # seconds
    ENERGY = "energy"  # Wh
    MONEY = "money"  # in the tariff's currency
    FLAG = "flag"
    TEXT = "text"


class Field(NamedTuple):
    """How one of a session's fields is published. evsed.station.session_fields lists them all."""

    name: str  # on ubus and MQTT
    kind: Kind
    label: str
    private: bool = False  # it identifies a person
    since: int = 1  # the version of the store's format that added its column


class Session(NamedTuple):
    """One car's stay, from being both plugged in and authorised until it leaves or is stopped.

    The attributes' names are also the store's columns, so renaming one needs a migration.
    """

    id: Annotated[int, Field("id", Kind.NUMBER, "Session")]
    port: Annotated[int, Field("port", Kind.NUMBER, "Port")]
    started_at: Annotated[float, Field("started_at", Kind.TIME, "Start")]
    ended_at: Annotated[float | None, Field("ended_at", Kind.TIME, "End")]  # None while it runs
    duration_s: Annotated[float, Field("duration", Kind.DURATION, "Duration")]
    charging_s: Annotated[float, Field("charging_time", Kind.DURATION, "Charging time")]
    meter_start_wh: Annotated[int, Field("meter_start", Kind.ENERGY, "Lifetime energy at the start")]
    meter_stop_wh: Annotated[int, Field("meter_stop", Kind.ENERGY, "Lifetime energy at the end")]
    started_by: Annotated[str, Field("started_by", Kind.TEXT, "Started by")]  # as in Grant
    card: Annotated[str, Field("card", Kind.TEXT, "Card", private=True)] = ""
    user: Annotated[str, Field("user", Kind.TEXT, "User", private=True)] = ""
    reference: Annotated[str, Field("reference", Kind.TEXT, "Back end's reference", private=True)] = ""
    # An EndReason, or the word of a bridge from another package. A running session that has one is
    # waiting for the board to confirm that it has stopped.
    end_reason: Annotated[str, Field("end_reason", Kind.TEXT, "Ended by")] = ""
    cost: Annotated[float | None, Field("cost", Kind.MONEY, "Cost", since=2)] = None
    solar_energy_wh: Annotated[float | None, Field("solar_energy", Kind.ENERGY, "Solar energy", since=2)] = (
        None
    )
    estimated: Annotated[bool | None, Field("estimated", Kind.FLAG, "Energy is estimated", since=2)] = None

    @property
    def energy_wh(self) -> int:
        return self.meter_stop_wh - self.meter_start_wh


class SessionQuery(NamedTuple):
    """A request for finished sessions, newest first."""

    limit: int = 50
    before: int | None = None  # an id: the last of the previous page
    port: int | None = None
    card: str | None = None
    user: str | None = None
    since: float | None = None  # started at or after
    until: float | None = None  # started before


class SessionPage(NamedTuple):
    """The answer to a SessionQuery."""

    sessions: list[Session]
    next_before: int | None  # None on the last page


class History(Protocol):
    """The finished sessions, in the store."""

    def add(self, session: Session) -> None: ...

    def shift(self, step_s: float, first_id: int, ended_ids: list[int]) -> None:
        """Moves both dates of the sessions from `first_id` on, and the end of those in `ended_ids`."""

    async def page(self, query: SessionQuery) -> SessionPage:
        """Raises StoreError."""

"""What a session is, and how the history is asked for."""

from typing import NamedTuple, Protocol

MAX_PAGE = 500


class Grant(NamedTuple):
    """Leave to charge one car."""

    by: str  # "autostart", "start", "card", or a bridge's name
    card: str = ""
    user: str = ""
    reference: str = ""  # the back end's own name for the session


class Session(NamedTuple):
    """One car's stay, from being both plugged in and authorised until it leaves or is stopped."""

    id: int
    port: int
    started_at: float  # Unix time
    ended_at: float | None  # None while it runs
    duration_s: float
    charging_s: float  # with the contactor closed
    meter_start_wh: int
    meter_stop_wh: int  # the present reading while it runs
    started_by: str  # as in Grant, or "board" for energy that flowed with no leave from the daemon
    card: str = ""
    user: str = ""
    reference: str = ""
    # "unplugged", "stop", "card", "target", "power_loss", "unauthorised", or a bridge's own word.
    # A running session that has one is waiting for the board to confirm that it has stopped.
    end_reason: str = ""

    @property
    def energy_wh(self) -> int:
        return self.meter_stop_wh - self.meter_start_wh


class SessionQuery(NamedTuple):
    """Finished sessions, newest first."""

    limit: int = 50
    before: int | None = None  # an id: the last of the previous page
    port: int | None = None
    card: str | None = None
    user: str | None = None
    since: float | None = None  # started at or after
    until: float | None = None  # started before


class SessionPage(NamedTuple):
    sessions: list[Session]
    next_before: int | None  # None on the last page


class History(Protocol):
    """The finished sessions, in the store."""

    def add(self, session: Session) -> None: ...

    def shift(self, step_s: float, first_id: int, ended_ids: list[int]) -> None:
        """Moves both dates of the sessions from `first_id` on, and the end of those in `ended_ids`."""

    async def page(self, query: SessionQuery) -> SessionPage:
        """Raises StoreError."""

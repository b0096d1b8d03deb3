"""The two ways to rent a port out: in command of it, or only reporting on it."""

from collections.abc import Callable

from evsed.bridges.delfast.commands import Choice
from evsed.bridges.delfast.config import DelfastConfig
from evsed.bridges.delfast.controller import OWNER, RentalController
from evsed.bridges.delfast.rental import Rental, Stage
from evsed.component import Context
from evsed.station.errors import Refused, Unsupported
from evsed.station.events import GrantEnded
from evsed.station.port import Port
from evsed.station.sessions import EndReason, Grant

REEL_GRANT_S = 366 * 86400.0  # a reel's rider has no car to plug in, and the grant is what `stop` ends


class OwnedRentals(RentalController):
    """Rentals that authorise, pause and stop the port."""

    def __init__(
        self, config: DelfastConfig, context: Context, port: Port, changed: Callable[[], None]
    ) -> None:
        super().__init__(config, context, port, changed)
        self._pause = port.limits.slot(OWNER)
        context.station.events.listen(GrantEnded, self._grant_ended)

    def pause(self, rider: str, paused: bool) -> None:
        rental = self._rental_for(rider)
        if not rental.live:
            raise Refused("the charging is over")
        rental.count(self._clock)
        rental.paused = paused
        self._save()
        self._pause.set(0 if paused else None)
        self._review()

    def _can_be_claimed(self, rental: Rental) -> bool:
        return False

    def _authorise(self, rider: str, choice: Choice, timeout_s: float) -> None:
        """Also for a reel, whose supply is metered if it is wired behind the port."""
        self._port.authorise(Grant(OWNER, user=rider), REEL_GRANT_S if choice.reel else timeout_s)

    def _restore_pause(self, rental: Rental) -> None:
        self._pause.set(0 if rental.paused else None)

    def _check_can_stop(self) -> None:
        pass

    def _stop_port(self, reason: str) -> None:
        self._port.stop(reason)
        self._pause.set(None)  # in this order, or a paused car would get a moment's current

    def _grant_ended(self, event: GrantEnded) -> None:
        if event.port == self._port.number and self.rental and self.rental.live:
            self._ended_without_rider(self.rental, event.reason)


class WatchedRentals(RentalController):
    """With report_only: rentals that follow the port's own sessions, and switch nothing."""

    def pause(self, rider: str, paused: bool) -> None:
        self._rental_for(rider)
        raise Unsupported("the bridge only reports, so it can neither pause nor continue")

    def _can_be_claimed(self, rental: Rental) -> bool:
        return rental.live and not rental.rider

    def _authorise(self, rider: str, choice: Choice, timeout_s: float) -> None:
        pass

    def _restore_pause(self, rental: Rental) -> None:
        rental.paused = False

    def _check_can_stop(self) -> None:
        if self._port.session is not None:
            raise Unsupported("the bridge only reports, so it has not stopped the car")

    def _stop_port(self, reason: str) -> None:
        pass

    def _follow_charging(self, rental: Rental) -> None:
        """There is no authorisation that could lapse, so the wait for a car is timed here."""
        awaits_car = rental.stage is Stage.BUSY and rental.session_id is None
        super()._follow_charging(rental)
        if awaits_car and self._has_come(self._stage_at + self._config.plug_timeout_s):
            self._ended_without_rider(rental, EndReason.LAPSED)

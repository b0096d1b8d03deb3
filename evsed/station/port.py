"""One connector: it takes commands and its board's readings, and decides what the board offers."""

import logging

from evsed.station.access import Access
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A, Board, BoardInfo, Reading
from evsed.station.books import Books
from evsed.station.clock import Alarm, Clock
from evsed.station.errors import BadValue, BoardError, NotAllowed, Refused, check_range
from evsed.station.events import (
    BoardIdentified,
    ConnectedChanged,
    CurrentMaxChanged,
    ErrorChanged,
    Events,
    PortChanged,
)
from evsed.station.faults import NOTICES, fault_text
from evsed.station.limits import Limit, Limits
from evsed.station.link import Link
from evsed.station.memory import LowWater, Memory
from evsed.station.meter import Meter
from evsed.station.phases import PhaseRange, contradiction
from evsed.station.reasons import Reason, usual_reason
from evsed.station.recorder import Recorder
from evsed.station.sessions import Grant, Session
from evsed.station.settings import Settings
from evsed.station.status import Mode, PortStatus, State, Target
from evsed.station.waking import Waker

log = logging.getLogger(__name__)

# Less than this, outside a session, is the counter's rounding. It waits for the next session.
STRAY_WH = 10.0
MAX_TARGET_WH = 1_000_000
MAX_TARGET_S = 30 * 86400

_STRICTEST_FIRST = (Mode.PAUSE, Mode.SOLAR, Mode.NORMAL)
_UNKNOWN = Reading(connected=None)


class Port:
    """Each command either raises Refused and changes nothing, or has taken effect when it returns."""

    def __init__(
        self,
        number: int,
        board: Board,
        clock: Clock,
        memory: Memory,
        books: Books,
        events: Events,
        grant_timeout_s: float,
        settings: Settings,
    ) -> None:
        self.number = number
        self.board = board
        self.capabilities = board.capabilities
        self.settings = settings
        self.cards: dict[str, str] = {}  # the local ones: a name for each UID
        self.forwards_cards = False  # to a back end that hears of them even if it does not own the port
        self._memory = memory
        self._events = events
        self._grant_timeout_s = grant_timeout_s
        self._link = Link(board, max(settings.limit_a, settings.former_a or 0.0))
        self._meter = Meter(clock, memory, self.capabilities.counter_step_wh)
        self._recorder = Recorder(number, clock, memory, self._meter, books, events)
        self._access = Access(number, clock, memory, self._recorder, events, self._settle)
        self._link.connected = self._recorder.running
        self._metered_grant: Grant | None = None  # the one that waited when the counter was last read
        self._kept_mode = LowWater(clock, memory, "mode")
        self._target = Target(**memory.get("target") or {})
        self._target_due = Alarm(clock, self._settle)
        self._waker = Waker(number, clock, self._settle)
        self._phase_settings: dict[str, PhaseRange] = {}
        self._warnings_set: dict[str, str] = {}

        self._settling = True
        self.limits = Limits(clock, memory, self._settle)
        self._user = self.limits.lasting_slot("user")
        self._own = {
            name: self.limits.slot(name)
            for name in ("installer", "board", "pause", "authorisation", "target")
        }
        self._status = self._published = self._decide()
        self._settling = False
        board.attach(self)

    # What it shows

    @property
    def status(self) -> PortStatus:
        """The same object for as long as nothing in it changes."""
        if self._recorder.running and int(self._recorder.duration_s) != self._status.session_time_s:
            self._status = self._status._replace(session_time_s=int(self._recorder.duration_s))
        return self._status

    @property
    def info(self) -> BoardInfo | None:
        return self._link.info

    @property
    def session(self) -> Session | None:
        """The running session as of this moment."""
        return self._recorder.session

    @property
    def waiting_grant(self) -> Grant | None:
        return self._access.waiting

    @property
    def mode(self) -> Mode:
        record = self._kept_mode.record
        mode = _STRICTEST_FIRST[record["level"]] if record else Mode.NORMAL
        return Mode.NORMAL if mode is Mode.PAUSE and not self.capabilities.can_pause else mode

    @property
    def min_current_a(self) -> float:
        """The least that the car can charge with. A lower limit pauses the port."""
        return self.capabilities.min_current_a

    @property
    def phases(self) -> int:
        """How many phases are wired: as the installer has said, or else as the controller assumes."""
        return self.settings.phases or self.capabilities.phases

    # Set up at start

    def expect_phases(self, setting: str, least: int = 1, most: int = 3) -> None:
        """Notes what a named setting implies for this port's phases. A contradiction becomes a warning."""
        self._phase_settings[setting] = PhaseRange(least, most)
        self._settle()

    def claim(self, bridge: str) -> None:
        """Makes a bridge the one party that can authorise here."""
        self._link.require_pause(f"{bridge} cannot own port {self.number}")
        if self._access.bridge:
            raise NotAllowed(f"port {self.number} already belongs to {self._access.bridge}")
        self._access.bridge = bridge
        self._settle()

    def add_card(self, uid: str, name: str) -> None:
        """A port with cards waits for one, unless the installer has switched autostart on."""
        self._link.require_pause(f"port {self.number} cannot wait for a card")
        self.cards[uid] = name
        self._settle()

    # Commands

    def set_warning(self, key: str, text: str | None) -> None:
        """Logs the text and shows it in the status, until the same key comes with None."""
        if text == self._warnings_set.get(key):
            return
        if text is None:
            del self._warnings_set[key]
        else:
            self._warnings_set[key] = text
        self._settle()

    def set_current(self, current_a: float) -> float:
        """Sets the user's limit, and returns it as capped by the installer's."""
        check_range("current_max", current_a, MIN_CURRENT_A, MAX_CURRENT_A, "A")
        current_a = min(current_a, self.settings.limit_a)
        self._user.set(current_a)
        return current_a

    def set_mode(self, number: int) -> None:
        if number not in _STRICTEST_FIRST:
            raise BadValue(f"mode: {number} is not 1 (solar), 2 (normal) or 3 (pause)")
        mode = Mode(number)
        if mode is Mode.PAUSE:
            self._link.require_pause("mode")
        self._kept_mode.keep(None if mode is Mode.NORMAL else {"level": _STRICTEST_FIRST.index(mode)})
        self._settle()

    def set_target(self, energy_wh: float | None = None, duration_s: float | None = None) -> None:
        """For the running session, or else the next. None or 0 means no such target."""
        self._link.require_pause("target")
        check_range("energy", energy_wh or 0, 0, MAX_TARGET_WH, "Wh")
        check_range("duration", duration_s or 0, 0, MAX_TARGET_S, "s")
        self._keep_target(Target(energy_wh or None, duration_s or None))
        if self._access.stopped_by == "target":
            self._access.stopped_by = ""
        self._settle()

    def authorise(self, grant: Grant, timeout_s: float | None = None) -> None:
        """Starts a session if a car is there. Otherwise the grant waits for one, until `timeout_s`."""
        if self._access.bridge not in ("", grant.by):
            raise NotAllowed(f"port {self.number} is authorised by {self._access.bridge} alone")
        if self._access.in_session:
            raise Refused(f"port {self.number} is in use")
        self._access.grant(grant, timeout_s or self._grant_timeout_s)
        self._settle()

    def start(self, user: str = "") -> None:
        """Authorises by hand, and overrides the schedule until the car leaves. It lifts no other limit."""
        if not self._access.in_session and self._access.waiting is None:
            if self._access.bridge:
                raise NotAllowed(f"port {self.number} is authorised by {self._access.bridge} alone")
            self._access.grant(Grant("start", user=user), self._grant_timeout_s)
        self._access.by_hand = True
        self._settle()

    def stop(self, reason: str = "stop") -> None:
        """Ends the authorisation, if there is one. The session ends once the board has confirmed."""
        self._link.require_pause("stop")
        self._access.stop(reason)
        self._settle()

    async def install(
        self,
        limit_a: float | None = None,
        autostart: bool | None = None,
        single_phase: bool | None = None,
        phases: int | None = None,
    ) -> bool:
        """Changes the installer's settings that are given. Returns False if the board is yet to learn."""
        if limit_a is not None:
            check_range("current_max_limit", limit_a, MIN_CURRENT_A, self._link.max_current_a, "A")
        if autostart is False:
            self._link.require_pause("opt_autostart")
        if phases is not None and phases not in (1, 2, 3):
            raise BadValue(f"phases: {phases} is not 1, 2 or 3")
        if phases is not None and single_phase not in (None, phases == 1):
            raise BadValue(f"phases: {phases} contradicts opt_singlephase; give only phases")
        behind = limit_a is not None and not self._link.has_taken(limit_a)
        await self.settings.change(
            behind, limit_a=limit_a, autostart=autostart, single_phase=single_phase, phases=phases
        )
        self._settle()
        status = self.status
        log.info(
            "port %d: installed with %g A, autostart %s, %d phase(s)",
            *(self.number, status.installer_a, status.autostart, self.phases),
        )
        try:
            if limit_a is not None:
                await self.board.save_maximum(self.settings.limit_a)
        except BoardError as error:
            log.warning("port %d: the board has not saved its new maximum yet: %s", self.number, error)
            return False
        return self.status.online

    def save(self) -> None:
        """Stores everything exactly, as the daemon stops."""
        self.limits.save()
        self._kept_mode.save()
        if self._recorder.running:
            self._recorder.save(last=True)

    # From the board

    def board_identified(self, info: BoardInfo) -> None:
        if info != self._link.info:
            self._link.info = info
            self.settings.meet(f"{self.capabilities.model} {info.serial or info.device}")
            self._events.queue(BoardIdentified(self.number))
            self._settle()

    def board_read(self, reading: Reading) -> None:
        self._link.read(reading)
        if self.info and self._meter.read(self.info.counter_id, reading.counter_wh, reading.power_w):
            self._recorder.save()
        if self.settings.former_a and self._link.has_taken(self.settings.limit_a):
            self.settings.board_caught_up()
        self._settle()

    def board_lost(self, fault: int) -> None:
        self._link.lose(fault)
        self._settle()

    # The decision

    def _settle(self) -> None:
        if self._settling:
            return
        self._settling = True
        try:
            self._follow_session()
            self._status = self._decide()
        finally:
            self._settling = False
        self._announce(self._published, self._status)
        self._events.deliver()

    def _follow_session(self) -> None:
        access, recorder, reading = self._access, self._recorder, self._link.reading
        access.autostart = self.settings.autostart(default=not self.cards)
        was_in_session = access.in_session or recorder.end_reason not in ("", "unauthorised")
        # What flowed while the board was out of reach is not for the next customer to pay.
        if recorder.end_reason or (access.waiting and access.waiting is not self._metered_grant):
            self._book_energy()
        if reading is not None and reading.connected:
            recorder.interrupted = False
            access.begin_due_session()
        self._book_energy()  # before an unplugging is acted on, so that the last energy is this car's
        if reading is not None and reading.counter_wh is not None:
            self._metered_grant = access.waiting
        if access.in_session and self._target_reached():
            access.stop("target")
        access.end_due_session(reading)
        if was_in_session and not recorder.running:
            self._keep_target(Target())
        access.save()

    def _book_energy(self) -> None:
        if not self._recorder.running and self._meter.unbooked_wh >= STRAY_WH:
            self._access.begin_unauthorised_session()
        self._recorder.count((self._link.reading or _UNKNOWN).charging)

    def _target_reached(self) -> bool:
        energy_wh, duration_s = self._target
        session = self.session if (energy_wh or duration_s) and self.capabilities.can_pause else None
        if session is None:
            return False
        if duration_s:
            self._target_due.set(max(duration_s - session.charging_s, 1.0))
        return bool(
            (energy_wh and session.energy_wh >= energy_wh)
            or (duration_s and session.charging_s >= duration_s)
        )

    def _keep_target(self, target: Target) -> None:
        self._target = target
        self._memory.put("target", target._asdict() if any(target) else None)

    def _decide(self) -> PortStatus:
        access, link, settings, own = self._access, self._link, self.settings, self._own
        access.autostart = settings.autostart(default=not self.cards)
        authorised = access.authorised or not self.capabilities.can_pause
        own["installer"].set(settings.limit_a)
        own["board"].set(
            link.own_limit_a if link.own_limit_a < link.can.round_down(settings.limit_a) else None
        )
        own["pause"].set(0 if self.mode is Mode.PAUSE else None)
        own["authorisation"].set(None if authorised else 0)
        own["target"].set(0 if not authorised and access.stopped_by == "target" else None)
        limit = self.limits.lowest()
        current_a = self._current_under(limit)
        if self.capabilities.can_wake:
            self._waker.follow(link.reading, link.connected and current_a > 0)
        setpoint = link.command(current_a, settings, self._waker.holding)
        limit_reason, next_change = self._explain(limit, current_a)

        reading = link.reading or _UNKNOWN
        session = self.session or access.finished
        return PortStatus(
            port=self.number,
            state=_state(link.fault, link.connected, reading.charging),
            mode=self.mode,
            error=link.fault,
            online=link.reading is not None,
            connected=link.connected,
            charging=reading.charging,
            locked=reading.locked,
            installer_a=settings.limit_a,
            user_a=min(self._user.current_a or settings.limit_a, settings.limit_a),
            limits=self.limits.active(),
            limited_by=limit.name,
            setpoint_a=setpoint.current_a,
            offered_a=reading.offered_a,
            may_draw_a=link.may_draw_a,
            held_at_minimum=setpoint.current_a > limit.current_a,
            current_a=reading.current_a,
            phase_currents_a=reading.phase_currents_a,
            voltage_v=reading.voltage_v,
            power_w=reading.power_w,
            phases=reading.phases,
            temperatures_c=reading.temperatures_c or (None,) * self.capabilities.temperature_sensors,
            energy_total_wh=self._meter.total_wh if self._meter.known else None,
            session_id=session.id if session and session.ended_at is None else None,
            energy_session_wh=session.energy_wh if session else 0,
            session_time_s=int(session.duration_s) if session else 0,
            target=self._target,
            autostart=access.autostart,
            single_phase=settings.single_phase,
            owner=access.owner,
            authorised=authorised,
            started_by_hand=access.by_hand,
            warnings=self._warnings(),
            reason=self._reason(limit_reason, current_a),
            limit_reason=limit_reason,
            next_change=next_change,
            waking=self._waker.waking,
            min_current_a=self.min_current_a,
            wired_phases=self.phases,
            stated_phases=settings.phases,
            may_use_phases=settings.phases or 3,
        )

    def _current_under(self, limit: Limit) -> float:
        capabilities = self.capabilities
        if limit.current_a >= self.min_current_a:
            return capabilities.round_down(limit.current_a)
        if capabilities.can_pause:
            return 0.0
        allowed_a = min(self.min_current_a, self.limits.lowest_protective().current_a)
        return max(MIN_CURRENT_A, capabilities.round_down(allowed_a))

    def _explain(self, limit: Limit, current_a: float) -> tuple[Reason, float | None]:
        holder, strategy = self.limits.holder(limit), self.limits.strategy
        next_change = holder.next_change or strategy.next_change
        if limit.name == "authorisation":
            owners = {"nobody": Reason.STOPPED, "station": Reason.AWAITING_CARD}
            return owners.get(self._access.owner, Reason.AWAITING_BACK_END), None
        if limit.name in ("target", "pause"):
            return Reason.TARGET_REACHED if limit.name == "target" else Reason.PAUSED, None
        if MIN_CURRENT_A <= limit.current_a < self.min_current_a:
            return Reason.BELOW_MINIMUM, next_change
        if strategy.reason and limit.name in ("installer", "board"):
            return strategy.reason, next_change
        return holder.reason or usual_reason(limit.name, limit.current_a >= MIN_CURRENT_A), next_change

    def _reason(self, limit_reason: Reason, current_a: float) -> Reason:
        reading = self._link.reading
        if reading is None:
            return Reason.OFFLINE
        if reading.fault not in NOTICES:
            return Reason.FAULT
        if not self._link.connected:
            return Reason.NO_CAR
        if self._waker.waking:
            return Reason.WAKING
        if current_a and reading.offered_a and not reading.charging:
            return Reason.CAR_NOT_ASKING
        return limit_reason

    def _warnings(self) -> tuple[str, ...]:
        found = self.settings.warnings()
        saved_max_a = self.info.saved_max_a if self.info else None
        if saved_max_a is not None and saved_max_a > self.settings.limit_a:
            found.append(
                f"After a reset the board offers {saved_max_a:g} A, more than the installer's limit; "
                "set that limit again to correct it"
            )
        phase_settings = self._phase_settings
        if phases := self.settings.phases:
            phase_settings = {"the installer's setting": PhaseRange(phases, phases), **phase_settings}
        if disagreement := contradiction(phase_settings, self.phases):
            found.append(disagreement)
        return (*found, *self._warnings_set.values())

    def _announce(self, old: PortStatus, new: PortStatus) -> None:
        if new == old:
            self._status = old
            return
        self._published = new
        if new.connected != old.connected:
            log.info("port %d: a car is %s", self.number, "plugged in" if new.connected else "unplugged")
            self._events.queue(ConnectedChanged(self.number, new.connected))
        if new.user_a != old.user_a:
            self._events.queue(CurrentMaxChanged(self.number, new.user_a))
        if new.error != old.error:
            level = logging.WARNING if new.error else logging.INFO
            log.log(level, "port %d: error %d: %s", self.number, new.error, fault_text(new.error))
            self._events.queue(ErrorChanged(self.number, new.error))
        for warning in new.warnings:
            if warning not in old.warnings:
                log.warning("port %d: %s", self.number, warning)
        self._events.queue(PortChanged(self.number, new))


def _state(fault: int, connected: bool, charging: bool) -> State:
    if fault not in NOTICES:
        return State.ERROR
    if charging:
        return State.CHARGING
    return State.WAITING if connected else State.IDLE

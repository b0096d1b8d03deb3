"""One connector: it takes commands and its board's readings, and decides what the board offers."""

import contextlib
import logging
from collections.abc import Callable

from evsed.station.access import SessionMachine, SessionState
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A, Board, BoardInfo, Reading, Setpoint
from evsed.station.errors import BadValue, BoardError, NotAllowed, Refused, check_range
from evsed.station.events import BoardIdentified, announce_port
from evsed.station.explanation import unauthorised_reason
from evsed.station.identity import BoardIdentity
from evsed.station.limits import Limits
from evsed.station.link import BoardLink
from evsed.station.meter import STRAY_WH, Meter
from evsed.station.phase_switch import PhaseSwitch
from evsed.station.phases import PhaseRange
from evsed.station.planning import Planning
from evsed.station.port_meter import MeterReading
from evsed.station.reasons import Reason
from evsed.station.services import Services
from evsed.station.sessions import EndReason, Grant, Owner, Session, StartedBy
from evsed.station.settings import Settings
from evsed.station.status import Mode, PortStatus, Target
from evsed.station.status_builder import Decision, StatusBuilder
from evsed.station.storage import KeyValueStore, WearLimitedValue
from evsed.station.waking import Waker
from evsed.station.warnings import Warnings

__all__ = ["MAX_TARGET_S", "MAX_TARGET_WH", "STRAY_WH", "Port"]

log = logging.getLogger(__name__)

MAX_TARGET_WH = 1_000_000
MAX_TARGET_S = 30 * 86400

_STRICTEST_FIRST = (Mode.PAUSE, Mode.SOLAR, Mode.NORMAL)


class Port:
    """One connector of the station.

    Each command either raises Refused and changes nothing, or has taken effect when it returns.
    """

    def __init__(
        self, number: int, board: Board, services: Services, store: KeyValueStore, settings: Settings
    ) -> None:
        clock = services.clock
        self.number = number
        self.name = ""  # what users call it, if the configuration says
        self.board = board
        self.capabilities = board.capabilities
        self.settings = settings
        self.store = store
        self.cards: dict[str, str] = {}  # those in the configuration: a name for each UID
        self.forwards_cards = False  # to a back end that hears of them even if it does not own the port
        self.on_installed: Callable[[], None] | None = None  # called when the installer has saved settings
        self.planning = Planning(number, clock, store, services.events, self._settle)
        self._services = services
        self._link = BoardLink(board, max(settings.installer_a, settings.former_a or 0.0))
        self._meter = Meter(clock, store, self.capabilities.counter_step_wh)
        self._machine = SessionMachine(
            number, services, store, self._meter, self.capabilities.energy_estimated, self._settle
        )
        self._recorder = self._machine.recorder
        self._identity = BoardIdentity(number, services, store, self._machine, self._meter)
        self._link.connected = self._recorder.running
        self._kept_mode = WearLimitedValue(clock, store, "mode")
        self._waker = Waker(number, clock, self._settle)
        self._phase_switch = PhaseSwitch(number, clock, self.capabilities, self._settle)
        self._phase_settings: dict[str, PhaseRange] = {}
        self._warnings = Warnings()
        self._has_enrolled_cards = False

        self._settling = True
        self.limits = Limits(clock, store, self._settle)
        self._user = self.limits.lasting_slot("user")
        self._own = {
            name: self.limits.slot(name)
            for name in ("installer", "board", "pause", "authorisation", "target")
        }
        self._status_builder = StatusBuilder(
            *(number, self._link, settings, self.limits, self._user, self._machine, self._meter),
            *(self._identity, self.planning, self._waker, self._phase_switch),
            *(self._phase_settings, self._warnings),
        )
        self._machine.autostart = settings.autostart()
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
    def last_board(self) -> str:
        """The name of the board that the port has, or had last. It is "" if there was none."""
        return self._identity.name

    @property
    def session(self) -> Session | None:
        """The running session as of this moment."""
        return self._recorder.session

    @property
    def session_state(self) -> SessionState:
        return self._machine.state

    @property
    def waiting_grant(self) -> Grant | None:
        return self._machine.waiting

    @property
    def mode(self) -> Mode:
        record = self._kept_mode.record
        mode = _STRICTEST_FIRST[record["level"]] if record else Mode.NORMAL
        return Mode.NORMAL if mode is Mode.PAUSE and not self.capabilities.can_pause else mode

    @property
    def min_current_a(self) -> float:
        """The least that the car can charge with. A lower limit pauses the port."""
        if self._phase_switch.on_one_phase(self._link.reading):
            return self.capabilities.min_current_one_phase_a
        return self.capabilities.min_current_a

    @property
    def phases(self) -> int:
        """How many phases are wired: as the installer has said, or else as the controller assumes."""
        return self.settings.phases or self.capabilities.phases

    @property
    def wanted_phases(self) -> int | None:
        """What a board that switches phases would be told if load management agreed."""
        return self._phase_switch.wanted

    @property
    def has_meter(self) -> bool:
        """Whether a meter of its own is configured."""
        return self._meter.has_own

    def may_switch_to(self, phases: int) -> bool:
        """Whether a limit that asks for 1 or 3 phases would be obeyed now."""
        return self._switches_phases and self._phase_switch.may_switch_to(phases)

    # Set up at start

    def claim(self, bridge: str) -> None:
        """Makes a bridge the one party that can authorise here."""
        self._link.require_pause(f"{bridge} cannot own port {self.number}")
        if self._machine.bridge:
            raise NotAllowed(f"port {self.number} already belongs to {self._machine.bridge}")
        self._machine.bridge = bridge
        self._settle()

    def add_card(self, uid: str, name: str) -> None:
        """A port that has had cards waits for one, unless the installer has switched autostart on."""
        self._link.require_pause(f"port {self.number} cannot wait for a card")
        self.cards[uid] = name
        self.settings.note_cards()
        self._settle()

    def expect_phases(self, setting: str, least: int = 1, most: int = 3) -> None:
        """Notes what a named setting implies for this port's phases. A contradiction becomes a warning."""
        self._phase_settings[setting] = PhaseRange(least, most)
        self._settle()

    def use_meter(self, identity: str) -> None:
        """Gives the port a meter of its own. `identity` differs whenever its counts cannot be compared."""
        self._meter.use_own(identity)

    # Commands

    def set_current(self, current_a: float) -> float:
        """Sets the user's limit, and returns it as capped by the installer's."""
        check_range("current_max", current_a, MIN_CURRENT_A, MAX_CURRENT_A, "A")
        current_a = min(current_a, self.settings.installer_a)
        self._user.set(current_a)
        return current_a

    def set_mode(self, number: int) -> None:
        if number not in _STRICTEST_FIRST:
            raise BadValue(f"mode: {number} is not 1 (solar), 2 (normal) or 3 (pause)")
        mode = Mode(number)
        if mode is Mode.PAUSE:
            self._link.require_pause("mode")
        self._kept_mode.keep(None if mode is Mode.NORMAL else {"level": _STRICTEST_FIRST.index(mode)})
        self._change_visit(paused=False, boost=self._machine.visit.boost and mode is not Mode.PAUSE)

    def boost(self, on: bool = True) -> None:
        """Asks for full power until the car leaves. It authorises nobody, and lifts no protective limit."""
        self._change_visit(boost=on, paused=self._machine.visit.paused and not on)

    def set_target(self, energy_wh: float | None = None, duration_s: float | None = None) -> None:
        """For the running session, or else the next. None or 0 means no such target."""
        self._link.require_pause("target")
        check_range("energy", energy_wh or 0, 0, MAX_TARGET_WH, "Wh")
        check_range("duration", duration_s or 0, 0, MAX_TARGET_S, "s")
        self._machine.set_target(Target(energy_wh or None, duration_s or None))
        stopped_by = self._machine.visit.stopped_by
        self._change_visit(stopped_by="" if stopped_by == EndReason.TARGET else stopped_by)

    def authorise(self, grant: Grant, timeout_s: float | None = None) -> None:
        """Starts a session if a car is there. Otherwise the grant waits for one, until `timeout_s`."""
        self._check_may_authorise(grant.by)
        if self._machine.in_session:
            raise Refused(f"port {self.number} is in use")
        self._machine.authorise(grant, timeout_s)
        self._settle()

    def start(self, user: str = "") -> None:
        """Authorises by hand, and overrides the schedule until the car leaves. It lifts no other limit."""
        if self._identity.doubt or not (self._machine.in_session or self._machine.waiting):
            self._check_may_authorise(StartedBy.START)
            self._machine.authorise(Grant(StartedBy.START.value, user=user))
        self._change_visit(by_hand=True, paused=False)

    def name_session(self, card: str, user: str) -> None:
        """Puts the running session, with all its energy, in a card's name."""
        self._check_may_authorise(StartedBy.CARD)
        if not self._machine.in_session:
            raise Refused(f"port {self.number} has no running session")
        self._recorder.put_in_name(card, user)
        self._settle()

    def stop(self, reason: str = EndReason.STOP) -> None:
        """Ends the authorisation, if there is one. The session ends once the board has confirmed."""
        self._link.require_pause("stop")
        self._machine.stop(reason)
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
        if phases not in (None, 1, 2, 3):
            raise BadValue(f"phases: {phases} is not 1, 2 or 3")
        if phases is not None and single_phase not in (None, phases == 1):
            raise BadValue(f"phases: {phases} contradicts opt_singlephase; give only phases")
        behind = limit_a is not None and not self._link.has_taken(limit_a)
        await self.settings.change(behind, limit_a, autostart, single_phase, phases)
        if self.on_installed is not None:
            self.on_installed()
        self._settle()
        log.info(
            "port %d: installed with %g A, autostart %s, %d phase(s)",
            *(self.number, self.status.installer_a, self.status.autostart, self.phases),
        )
        try:
            if limit_a is not None:
                await self.board.save_maximum(self.settings.installer_a)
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

    # From other parts of the daemon

    def set_warning(self, key: str, text: str | None) -> None:
        """Logs the text and shows it in the status, until the same key comes with None."""
        if self._warnings.set(key, text):
            self._settle()

    def set_enrolled_cards(self, any_enrolled: bool) -> None:
        """An enrolled card guards the port as one in the configuration does, if its board can wait."""
        self._has_enrolled_cards = any_enrolled
        if any_enrolled and self.capabilities.can_pause:
            self.settings.note_cards()
        self._settle()

    def allow_three_phases(self, allowed: bool) -> None:
        """Load management says whether there is room for a switch from one phase to three."""
        if allowed != self._phase_switch.three_allowed:
            self._phase_switch.three_allowed = allowed
            self._settle()

    def set_undecided(self, why: str | None) -> None:
        """While there is a `why`, the board that answers may be another port's.

        The port then holds the car off, authorises nothing, and leaves its own session and counter alone.
        """
        self._identity.doubt = why
        self._take_reading()

    def close_if_unset(self) -> None:
        """The stored settings have turned out to be somewhere else."""
        self.settings.close_if_unset()
        self._settle()

    def give_up_board(self) -> None:
        """The port's last board has answered on another port."""
        self._identity.give_up()
        self._link.connected = False
        self.planning.car_left()
        self._settle()

    def meter_read(self, reading: MeterReading | None) -> None:
        """Takes a reading of the port's own meter, or None once that has none."""
        self._meter.own_reading = reading
        self._take_reading()

    # From the board

    def board_identified(self, info: BoardInfo) -> None:
        if info != self._link.info:
            if self._link.info and self._name_of(info) != self._name_of(self._link.info):
                self._link.lose(self._link.fault)  # the last reading was the other board's
            self._link.info = info
            self._services.events.queue(BoardIdentified(self.number))
            self._adopt_board(info)
            self._settle()

    def board_read(self, reading: Reading) -> None:
        self._link.read(reading)
        self._take_reading()

    def board_lost(self, fault: int) -> None:
        self._link.lose(fault)
        self._settle()

    def board_button_pressed(self) -> None:
        """Pauses the car or lets it go on. Where anybody may charge, it also starts a stopped car again."""
        machine = self._machine
        if machine.state is SessionState.STOPPED and machine.owner == Owner.NOBODY:
            self._change_visit(stopped_by="", paused=False)
        elif machine.in_session and self.capabilities.can_pause:
            self._change_visit(paused=not machine.visit.paused)

    def board_card_read(self, uid: str) -> None:
        with contextlib.suppress(Refused):  # the station has logged and published the refusal
            self._services.present_card(self.number, uid)

    def _name_of(self, info: BoardInfo) -> str:
        return info.name(self.capabilities.model)

    def _adopt_board(self, info: BoardInfo) -> None:
        """Makes the board that has answered the port's own, unless that is in doubt."""
        if self._identity.doubt or self._identity.adopted == info:
            return
        name, former_name = self._name_of(info), f"{self.capabilities.model} {info.serial or info.device}"
        self.settings.board_identified(name, former_name)
        if self._identity.adopt(info, name, former_name):
            self._phase_switch.forget_board()
            self.planning.car_left()

    def _take_reading(self) -> None:
        link = self._link
        reading, info = link.reading, link.info
        if reading is not None and info is not None and not self._identity.doubt:
            self._adopt_board(info)
            if self._identity.count_for_earlier_car(info, reading):
                self._act_on_unseen_unplugging(reading)
            self._identity.count(info, reading)
            if self.settings.former_a and link.has_taken(self.settings.installer_a):
                self.settings.board_caught_up()
        self._settle()

    def _act_on_unseen_unplugging(self, reading: Reading) -> None:
        """The session, the strategy and the bridges all learn of it as of any other unplugging."""
        log.info("port %d: the board's count shows that the car was changed unseen", self.number)
        self._link.read(Reading(connected=False, fault=reading.fault, offered_a=reading.offered_a))
        self.planning.car_left()
        self._settle()
        self._link.read(reading)

    # The decision

    def _check_may_authorise(self, by: str) -> None:
        if self._machine.bridge not in ("", by):
            raise NotAllowed(f"port {self.number} is authorised by {self._machine.bridge} alone")
        if self._identity.doubt:
            raise Refused(f"port {self.number} authorises nothing: {self._identity.doubt}")

    def _change_visit(self, **fields: str | bool) -> None:
        self._machine.visit = self._machine.visit._replace(**fields)  # type: ignore[arg-type]
        self._settle()

    @property
    def _switches_phases(self) -> bool:
        return self.capabilities.can_switch_phases and self.phases == 3

    def _settle(self) -> None:
        if self._settling:
            return
        self._settling = True
        try:
            reading = None if self._identity.doubt else self._link.reading
            self._machine.autostart = self.settings.autostart()
            self._machine.follow(reading, can_stop=self.capabilities.can_pause)
            self.planning.follow(reading.connected if reading else None, self._meter.shown_wh)
            if self._switches_phases:
                asked = self.limits.phases_wanted() or 3
                self._phase_switch.follow(reading, asked, self._machine.car_energy_wh > 0)
            status = self._decide()
        finally:
            self._settling = False
        if status != self._published:
            announce_port(self._services.events, self._published, status)
            self._published = status
        self._status = self._published
        self._services.events.deliver()

    def _decide(self) -> PortStatus:
        link, settings = self._link, self.settings
        authorised = (
            self._machine.authorised or not self.capabilities.can_pause
        ) and not self._identity.doubt
        self._set_own_limits(authorised)
        current_a = self._current_allowed()
        if self.capabilities.can_wake:
            self._waker.follow(link.reading, link.connected and current_a > 0, self._phase_switch.switching)
        link.command(
            Setpoint(
                current_a,
                settings.installer_a,
                single_phase=settings.single_phase,
                save_ceiling=bool(settings.former_a) and not self._identity.doubt,
                wake=self._waker.holding,
                wired_phases=settings.phases,
                switch_phases=self._phase_switch.told if self._switches_phases else None,
            )
        )
        decision = Decision(current_a, authorised, self.mode, self.min_current_a)
        return self._status_builder.build(decision, has_cards=bool(self.cards) or self._has_enrolled_cards)

    def _set_own_limits(self, authorised: bool) -> None:
        own, visit, installer_a = self._own, self._machine.visit, self.settings.installer_a
        board_a = self._link.own_limit_a
        paused = visit.paused or (self.mode is Mode.PAUSE and not visit.boost)
        at_target = not authorised and visit.stopped_by == EndReason.TARGET
        why = Reason.BOARD_UNDECIDED if self._identity.doubt else unauthorised_reason(self._machine.owner)
        own["installer"].set(installer_a)
        own["board"].set(board_a if board_a < self.capabilities.round_down(installer_a) else None)
        own["pause"].set(0 if paused else None, reason=Reason.PAUSED)
        own["authorisation"].set(None if authorised else 0, reason=why)
        own["target"].set(0 if at_target else None, reason=Reason.TARGET_REACHED)

    def _current_allowed(self) -> float:
        capabilities, limit_a = self.capabilities, self.limits.lowest().current_a
        if limit_a >= self.min_current_a:
            return capabilities.round_down(limit_a)
        if capabilities.can_pause:
            return 0.0
        # The car cannot be paused, so it gets its minimum, as far as the protective limits allow that.
        allowed_a = min(self.min_current_a, self.limits.lowest_protective().current_a)
        return max(MIN_CURRENT_A, capabilities.round_down(allowed_a))

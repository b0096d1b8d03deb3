"""Puts a port's status together from the state of its parts. It decides nothing."""

from typing import NamedTuple

from evsed.station.access import SessionMachine
from evsed.station.board import Reading
from evsed.station.explanation import explain_limit, explain_port
from evsed.station.faults import NOTICES
from evsed.station.identity import BoardIdentity
from evsed.station.limits import Limits, Slot
from evsed.station.link import BoardLink
from evsed.station.meter import Meter
from evsed.station.phase_switch import PhaseSwitch
from evsed.station.phases import PhaseRange, contradiction
from evsed.station.planning import Planning
from evsed.station.reasons import Reason
from evsed.station.settings import Settings
from evsed.station.status import Mode, PortStatus, State
from evsed.station.waking import Waker
from evsed.station.warnings import Warnings

_UNKNOWN = Reading(connected=None)


class Decision(NamedTuple):
    """The current that a port has told its board to offer, and what it went by."""

    current_a: float
    authorised: bool
    mode: Mode
    min_current_a: float


class StatusBuilder(NamedTuple):
    """The parts of one port that its status is read from."""

    number: int
    link: BoardLink
    settings: Settings
    limits: Limits
    user_limit: Slot
    machine: SessionMachine
    meter: Meter
    identity: BoardIdentity
    planning: Planning
    waker: Waker
    phase_switch: PhaseSwitch
    phase_settings: dict[str, PhaseRange]
    warnings: Warnings

    def build(self, decision: Decision, has_cards: bool) -> PortStatus:
        machine, link, settings, switch = self.machine, self.link, self.settings, self.phase_switch
        current_a = decision.current_a
        reading = link.reading or _UNKNOWN
        if self.meter.own_reading is not None:
            reading = self.meter.own_reading.laid_over(reading)
        waking = self.waker.waking
        busy = Reason.WAKING if waking else Reason.SWITCHING_PHASES if switch.switching else None
        limit = self.limits.lowest()
        limit_reason, next_change = explain_limit(self.limits, decision.min_current_a)
        session = machine.recorder.session or machine.finished
        installer_a, phases = settings.installer_a, settings.phases
        return PortStatus(
            port=self.number,
            state=_state(link.fault, link.connected, reading.charging),
            mode=decision.mode,
            error=link.fault,
            online=link.reading is not None,
            connected=link.connected,
            charging=reading.charging,
            locked=reading.locked,
            installer_a=installer_a,
            user_a=min(self.user_limit.current_a or installer_a, installer_a),
            limits=self.limits.active(),
            limited_by=limit.name,
            setpoint_a=current_a,
            # In state F the board offers nothing, but the car keeps its share of the supply.
            offered_a=current_a if waking and reading.offered_a == 0 else reading.offered_a,
            may_draw_a=link.may_draw_a,
            held_at_minimum=current_a > limit.current_a,
            current_a=reading.current_a,
            phase_currents_a=reading.phase_currents_a,
            voltage_v=reading.voltage_v,
            power_w=reading.power_w,
            phases=reading.phases,
            temperatures_c=reading.temperatures_c or (None,) * link.capabilities.temperature_sensors,
            energy_total_wh=self.meter.shown_wh,
            session_id=session.id if session and session.ended_at is None else None,
            energy_session_wh=session.energy_wh if session else 0,
            session_time_s=int(session.duration_s) if session else 0,
            target=machine.target,
            autostart=machine.autostart,
            single_phase=phases == 1,
            owner=machine.owner,
            authorised=decision.authorised,
            started_by_hand=machine.visit.by_hand,
            warnings=(*self._own_warnings(decision.min_current_a, has_cards), *self.warnings.texts),
            reason=explain_port(link.reading, link.connected, current_a > 0, busy) or limit_reason,
            limit_reason=limit_reason,
            next_change=next_change,
            waking=waking,
            min_current_a=decision.min_current_a,
            wired_phases=phases or link.capabilities.phases,
            stated_phases=phases,
            undecided=bool(self.identity.doubt),
            switched_phases=reading.switched_phases,
            may_use_phases=1 if switch.on_one_phase(link.reading) else self._most_phases(),
            wanted_phases=switch.wanted,
            boost=machine.visit.boost,
            plan=self.planning.plan,
            car_energy_wh=machine.car_energy_wh,
            session_cost=session.cost if session else None,
            session_solar_wh=session.solar_energy_wh if session else None,
            energy_estimated=link.capabilities.energy_estimated and not self.meter.has_own_count,
            phase_voltages_v=reading.phase_voltages_v,
            user=session.user if session and session.ended_at is None else "",
            metered=self.meter.own_reading is not None,
        )

    def _most_phases(self) -> int:
        """A controller's default says too little to rely on, and an undecided board may be wired anyhow."""
        return 3 if self.identity.doubt else self.settings.phases or self.link.capabilities.stated_phases or 3

    def _own_warnings(self, min_current_a: float, has_cards: bool) -> list[str]:
        settings, link = self.settings, self.link
        found = settings.warnings(has_cards=has_cards or bool(self.machine.bridge))
        saved_max_a = link.info.saved_max_a if link.info else None
        if saved_max_a is not None and saved_max_a > settings.installer_a:
            found.append(
                f"After a reset the board offers {saved_max_a:g} A, more than the installer's limit; "
                "set that limit again to correct it"
            )
        if settings.installer_a < min_current_a:
            found.append(
                f"The installer's limit is under the port's min_current of {min_current_a:g} A, "
                "so the car never gets enough to charge"
            )
        disagreement = contradiction(settings.phases, link.capabilities, self.phase_settings)
        return found + [text for text in (disagreement, self.identity.doubt) if text]


def _state(fault: int, connected: bool, charging: bool) -> State:
    if fault not in NOTICES:
        return State.ERROR
    if charging:
        return State.CHARGING
    return State.WAITING if connected else State.IDLE

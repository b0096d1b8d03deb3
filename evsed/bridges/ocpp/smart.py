"""Smart charging: turns the profiles into each port's limit."""

import math
from collections.abc import Iterable

from evsed.bridges.ocpp import profiles
from evsed.bridges.ocpp.connector import Connector
from evsed.bridges.ocpp.connectors import Connectors
from evsed.bridges.ocpp.context import OWNER, ChargePointContext
from evsed.bridges.ocpp.dates import format_date
from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.meter_values import wired_phases
from evsed.bridges.ocpp.profile_store import ProfileStore
from evsed.bridges.ocpp.profiles import TX, Profile, Step, Supply, prevailing, stack_for, tenths
from evsed.bridges.ocpp.sharing import Claim, share
from evsed.station.board import MAX_CURRENT_A
from evsed.station.clock import Alarm
from evsed.station.events import GrantEnded, PortChanged, SessionEnded, SessionStarted

ROUNDING_S = 2.0  # both sides cut their times to whole seconds

_CLEAR_BY = {"connectorId": "connector", "chargingProfilePurpose": "purpose", "stackLevel": "stack_level"}


class SmartCharging:
    """The Smart Charging profile: it holds each connector's limit `ocpp`."""

    def __init__(self, charge_point: ChargePointContext, connectors: Connectors) -> None:
        self.installed = ProfileStore(charge_point.station.clock, charge_point.store)
        self._charge_point = charge_point
        self._connectors = connectors
        self._slots = {connector: connector.port.limits.slot(OWNER) for connector in connectors}
        self._phases: dict[Connector, int] = {}  # the most that this session's car was seen to use
        self._facts: dict[Connector, object] = {}
        self._next_step = Alarm(charge_point.station.clock, self.apply)
        self._applying = self._again = False
        self._earliest_origin = self.installed.installed_at - charge_point.station.clock.monotonic()
        events = charge_point.station.events
        events.listen(PortChanged, lambda event: connectors.on(event.port, self._port_changed))
        events.listen(SessionStarted, lambda event: connectors.on(event.port, self._session_changed))
        events.listen(SessionEnded, lambda event: connectors.on(event.port, self._session_changed))
        events.listen(GrantEnded, lambda event: connectors.on(event.port, self.drop_waiting))
        running = {connector.number: connector.port.status.session_id or 0 for connector in connectors}
        self.installed.remove(
            lambda one: (
                one.connector > len(connectors)
                or (one.purpose == TX and one.session != running[one.connector])
            )
        )
        self.apply()

    def close(self) -> None:
        self._next_step.cancel()
        self.installed.close()

    # From the central system

    def install(self, number: int, given: Payload) -> None:
        """Raises ValueError."""
        profile = self._read(given, number)
        if profile.purpose == TX:
            connector = self._connectors.get(number)
            transaction = connector.transaction if connector else None
            if transaction is None or given.get("transactionId", transaction.id) != transaction.id:
                raise ValueError("that transaction is not running on that connector")
            profile = profile._replace(session=transaction.session)
        self.installed.install(profile, self._now())
        self.apply()

    def for_remote_start(self, connector: Connector, given: Payload) -> Profile:
        """Raises ValueError."""
        profile = self._read(given, connector.number)
        if profile.purpose != TX:
            raise ValueError(f"its profile is not a {TX}")
        self.installed.with_room_for(profile, self._now())
        return profile

    def hold_ready(self, profile: Profile) -> None:
        """A remote start's profile holds from the car's first ampere. Raises ValueError."""
        self.installed.install(profile, self._now())
        self.apply()

    def drop_waiting(self, connector: Connector) -> None:
        self.installed.remove(
            lambda one: (one.purpose, one.connector, one.session) == (TX, connector.number, None)
        )
        self.apply()

    def clear(self, request: Payload) -> bool:
        wanted = {name: request[field] for field, name in _CLEAR_BY.items() if field in request}
        if "id" in request:
            wanted = {"id": request["id"]}
        found = self.installed.remove(
            lambda one: all(getattr(one, name) == value for name, value in wanted.items())
        )
        self.apply()
        return found

    def composite(self, number: int, duration_s: int, unit: str) -> Payload:
        """The installer's and the board's limits count too. Connector 0 is the sum."""
        now = self._now()
        chosen = [connector for connector in self._connectors if number in (0, connector.number)]
        station = stack_for(self.installed, 0)
        stacks = {connector: stack_for(self.installed, connector.number) for connector in chosen}
        starts = {connector: self._start(connector, now) for connector in chosen}
        supplies = {connector: self._supply(connector, planning=True) for connector in chosen}
        widest = _widest(supplies.values())

        def step_at(time: int) -> Step:
            most = prevailing(station, time, now, widest)
            wanted = least = most_scale = 0.0
            until, most_phases, named = most.until, 1, bool(most.phases)
            for connector, supply in supplies.items():
                port, step = connector.port, prevailing(stacks[connector], time, starts[connector], supply)
                phases = min(supply.phases(each, unit == "W") for each in (step, most))
                board_a = (port.info or port.capabilities).max_current_a
                scale = supply.voltage_v * phases if unit == "W" else 1.0
                wanted += min(step.limit, port.status.installer_a, board_a) * scale
                least += 0.0 if port.capabilities.can_pause else port.min_current_a * scale
                until, named = min(until, step.until), named or bool(step.phases)
                most_scale, most_phases = max(most_scale, scale), max(most_phases, phases)
            # A reader assumes three phases where none are given.
            given = most_phases if named or most_phases != 3 else None
            return Step(max(min(wanted, most.limit * most_scale), least), until, given)

        covered_s, periods = profiles.compose(step_at, now, duration_s)
        schedule = {"duration": covered_s, "chargingRateUnit": unit, "chargingSchedulePeriod": periods}
        return {"connectorId": number, "scheduleStart": format_date(now), "chargingSchedule": schedule}

    # Towards the ports

    def apply(self) -> None:
        """Setting a limit changes its port, which leads back here."""
        self._again = True
        if self._applying:
            return
        self._applying = True
        try:
            while self._again:
                self._again = False
                self._apply_once()
        finally:
            self._applying = False

    def _apply_once(self) -> None:
        now = self._now()
        steps = {
            one: prevailing(
                stack_for(self.installed, one.number), now, self._start(one, now), self._supply(one)
            )
            for one in self._connectors
        }
        in_use = [connector for connector in self._connectors if connector.port.session]
        station = prevailing(
            stack_for(self.installed, 0), now, now, _widest(map(self._supply, in_use or self._connectors))
        )
        limits = {one: 0.0 if self._out_of_credit(one) else step.limit for one, step in steps.items()}
        self.installed.store(sum(min(step.limit, station.limit, MAX_CURRENT_A) for step in steps.values()))
        if len(limits) > 1 and station.limit < math.inf:
            limits = _shared(station.limit, limits)
        for connector, limit_a in limits.items():
            phases = min(steps[connector].phases or 3, station.phases or 3)
            self._set_limit(
                connector, min(limit_a, station.limit), phases, min(steps[connector].until, station.until)
            )
        until = min(step.until for step in (station, *steps.values()))
        if until < math.inf:
            self._next_step.set(min(max(until - self._time(), 0.01), 86400))
        else:
            self._next_step.cancel()

    def _set_limit(self, connector: Connector, limit_a: float, phases: int, until: float) -> None:
        port = connector.port
        self._slots[connector].set(
            tenths(min(limit_a, MAX_CURRENT_A)) if limit_a < math.inf else None,
            next_change=self._as_router_time(until) if until < math.inf else None,
            phases=1 if phases < 3 and port.capabilities.can_switch_phases else None,
        )
        held = port.session and not port.capabilities.can_pause and limit_a < port.min_current_a
        text = f"The OCPP server asks for a pause, but this board goes on at {port.min_current_a:g} A."
        port.set_warning("ocpp pause", text if held else None)

    def _as_router_time(self, time: float) -> int:
        return round(time - self._time() + self._charge_point.station.clock.wall())

    def _port_changed(self, connector: Connector) -> None:
        status = connector.port.status
        if status.phases and status.session_id is not None:
            self._phases[connector] = max(status.phases, self._phases.get(connector, 0))
        if not self.installed and not (connector.transaction and connector.transaction.invalid):
            self._facts.pop(connector, None)
            return
        facts = (
            (status.limits, status.may_draw_a, status.online, status.error, status.min_current_a),
            (self._supply(connector), self._out_of_credit(connector)),
        )
        if facts != self._facts.get(connector):
            self._facts[connector] = facts
            self.apply()

    def _session_changed(self, connector: Connector) -> None:
        self._phases.pop(connector, None)
        session = connector.port.session
        over = (None, session.id if session else None)
        self.installed.remove(lambda one: one.connector == connector.number and one.session not in over)
        if session and session.started_by == OWNER:
            self.installed.bind(connector.number, session.id)
        self.apply()

    def _out_of_credit(self, connector: Connector) -> bool:
        """A transaction whose idTag was refused, and which is not stopped for that, gets no more energy."""
        if not (connector.transaction and connector.transaction.invalid):
            return False
        return bool(
            connector.port.status.energy_session_wh >= self._charge_point.keys["MaxEnergyOnInvalidId"]
        )

    def _supply(self, connector: Connector, planning: bool = False) -> Supply:
        """A board that switches phases may have to wait before it obeys, but a plan counts on its obeying."""
        port, drawing = connector.port, self._phases.get(connector)
        wired = wired_phases(port)
        if port.capabilities.can_switch_phases:
            drawing = None if planning else min(port.status.may_use_phases, wired)
        return Supply(port.capabilities.nominal_voltage_v, wired, drawing)

    def _start(self, connector: Connector, now: int) -> int:
        """Without a transaction, the limit is the one that a transaction would begin with."""
        transaction = connector.transaction
        if transaction is None:
            return now
        lead_s = (
            self._lead_s() if transaction.began.boot_id == self._charge_point.station.clock.boot_id else 0.0
        )
        return min(int(self._charge_point.calendar.date(transaction.began) + lead_s), now)

    def _read(self, given: Payload, number: int) -> Profile:
        slack_s = max(self._charge_point.calendar.behind_s or 0.0, 0.0) + ROUNDING_S
        return Profile.of(given, number, self._now(), slack_s)

    def _lead_s(self) -> float:
        """A router that boots into the past must not take its profiles for ones that are yet to begin."""
        calendar = self._charge_point.calendar
        if calendar.behind_s is not None:
            return 0.0
        return max(self._earliest_origin + self._charge_point.station.clock.monotonic() - calendar.now(), 0.0)

    def _time(self) -> float:
        return self._charge_point.calendar.now() + self._lead_s()

    def _now(self) -> int:
        return int(self._time())


def _widest(supplies: Iterable[Supply]) -> Supply:
    """The station's maximum is converted for the car that takes the most power from an ampere."""
    return max(
        supplies,
        key=lambda supply: (supply.voltage_v * (supply.drawing or supply.wired), bool(supply.drawing)),
    )


def _shared(total_a: float, limits: dict[Connector, float]) -> dict[Connector, float]:
    in_turn = sorted(limits, key=lambda connector: connector.port.status.session_id or 0)
    claims = [_claim(connector, limits[connector]) for connector in in_turn]
    shares = share(total_a, claims, [connector.port.min_current_a for connector in in_turn])
    held = {connector: connector.port.status.may_draw_a for connector in in_turn}
    shared = {}
    for connector, share_a in zip(in_turn, shares, strict=True):
        # A current rises only once the other boards have confirmed that theirs have fallen.
        free_a = total_a - sum(held.values()) + held[connector]
        shared[connector] = min(limits[connector], share_a, max(free_a, connector.port.status.setpoint_a))
        held[connector] = max(held[connector], shared[connector])
    return shared


def _claim(connector: Connector, limit_a: float) -> Claim:
    """A connector without a session gets nothing, so that no car can start on another's share."""
    port = connector.port
    if port.status.error and not port.status.online:
        return Claim(0.0, port.status.may_draw_a)
    # The site and solar limits look at this one in their turn; looking back would hold both down.
    wanted_a = min(limit_a, port.limits.lowest(OWNER, "site", "solar").current_a) if port.session else 0.0
    return Claim(wanted_a, 0.0 if port.capabilities.can_pause else port.min_current_a)

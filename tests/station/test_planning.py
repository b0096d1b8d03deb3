"""A plan's life alone: its deadline and the energy that counts for it decide when a car may charge."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.clock import UNSET_BEFORE
from evsed.station.errors import BadValue
from evsed.station.events import ClockStepped, Events
from evsed.station.plan import DAYS, Forecast
from evsed.station.planning import DAY_S, MAX_PLAN_WH, Planning, next_time
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.station.scripted import MemoryStore

FRIDAY = unix("2027-01-15 00:00+01:00")
SEVEN = FRIDAY + 7 * 3600


class Planned:
    """A car is plugged in, and the port's count stands at 1000 Wh."""

    def __init__(self, *plan, wall=FRIDAY):
        self.clock, self.store, self.changes = SimClock(wall), MemoryStore(), []
        self.restart()
        self.follow(True, 1000)
        if plan:
            self.planning.set_plan(*plan)

    def restart(self):
        self.events = Events()
        self.planning = Planning(1, self.clock, self.store, self.events, lambda: self.changes.append(True))

    def follow(self, connected, meter_wh, at=None):
        """Returns the deadline and the energy that counts, or None without a plan."""
        if at is not None:
            self.clock.advance(at - self.clock.wall())
        self.planning.follow(connected, meter_wh)
        plan = self.planning.plan
        return plan and (plan.deadline, plan.delivered_wh)

    def set_clock(self, wall):
        step_s = wall - self.clock.wall()
        self.clock.step_wall(step_s)
        self.events.publish(ClockStepped(step_s))


@pytest.mark.parametrize("by", [SEVEN, "7:00"])
def test_a_plan_counts_from_when_it_is_set_until_its_energy_is_in(by):
    port = Planned(500, by)
    assert (port.planning.ready_by, len(port.changes)) == (SEVEN, 1)
    for meter_wh, delivered_wh, remaining_wh in [
        (1499, 499, 1),
        (None, 499, 1),
        (900, 0, 500),
        (1500, 500, 0),
    ]:
        assert port.follow(True, meter_wh) == (SEVEN, delivered_wh)
        assert port.planning.plan.remaining_wh == remaining_wh
        assert port.planning.ready_by == (SEVEN if remaining_wh else None)
    assert port.follow(True, 1600, at=SEVEN + 2 * DAY_S) == (SEVEN, 600)
    assert port.planning.plan.remaining_wh == 0


@pytest.mark.parametrize(("days", "following"), [((), None), (DAYS, (SEVEN + DAY_S, 0))])
@pytest.mark.parametrize(
    ("meter_wh", "at", "over"), [(1499, SEVEN - 1, False), (1500, SEVEN - 1, True), (1499, SEVEN, True)]
)
@pytest.mark.parametrize("seen", [True, False])
def test_a_car_that_leaves_ends_a_plan_that_is_met_or_overdue(days, following, meter_wh, at, over, seen):
    port = Planned(500, "7:00", days)
    port.follow(True, meter_wh, at)
    if not seen:
        port.planning.car_left()
    assert port.follow(not seen, meter_wh) == (following if over else (SEVEN, 0))


@pytest.mark.parametrize(("days", "following"), [((), None), (["fri"], (SEVEN + 7 * DAY_S, 0))])
def test_a_deadline_that_passes_without_a_car_ends_the_plan(days, following):
    port = Planned(500, "7:00", days)
    port.follow(False, 1000)
    assert port.follow(False, 1600, at=SEVEN - 1) == (SEVEN, 0)
    assert port.follow(False, 1600, at=SEVEN) == following


def test_a_silent_board_is_not_a_car_that_left():
    port = Planned(500, "7:00")
    port.follow(True, 1500)
    assert port.follow(None, None) == (SEVEN, 500)
    assert port.follow(False, 1500) is None


def test_a_weekly_plan_under_a_car_that_stays_moves_on_once_it_is_met_or_the_next_is_due():
    port = Planned(500, "7:00", ["mon", "fri"])
    monday, friday = SEVEN + 3 * DAY_S, SEVEN + 7 * DAY_S
    assert port.follow(True, 1500, at=SEVEN - 1) == (SEVEN, 500)
    port.planning.set_forecast(Forecast(feasible=True))
    assert (port.follow(True, 1500, at=SEVEN), port.planning.plan.feasible) == ((monday, 0), None)
    assert port.follow(True, 1999, at=friday - 1) == (monday, 499)
    assert port.follow(True, 1999, at=friday) == (friday + 3 * DAY_S, 0)
    assert port.planning.plan[:3] == (500, "07:00", ("mon", "fri"))


def test_a_weekly_plan_that_is_days_overdue_moves_on_to_a_deadline_that_is_still_to_come():
    port = Planned(500, "7:00", DAYS)
    port.clock.advance(3 * DAY_S)
    port.planning.car_left()
    assert port.planning.ready_by == SEVEN + 3 * DAY_S


def test_a_weekly_plan_takes_the_local_time_of_a_unix_time():
    assert Planned(500, SEVEN + 90, ["sun", "sat"]).planning.plan[:5] == (
        500,
        "07:01",
        ("sat", "sun"),
        SEVEN + DAY_S + 60,
        0,
    )


def test_a_plan_and_its_energy_survive_a_restart_and_so_does_clearing_it():
    port = Planned(500, "7:00", ["fri"])
    port.restart()
    assert port.follow(None, None) == (SEVEN, 0)
    assert port.follow(True, 1200) == (SEVEN, 200)
    port.planning.set_plan()
    port.restart()
    assert (port.planning.plan, port.planning.ready_by) == (None, None)


def test_a_plan_that_is_set_before_the_first_count_is_not_met_by_the_boards_past():
    port = Planned()
    port.restart()
    port.planning.set_plan(500, SEVEN)
    assert [port.follow(True, meter_wh) for meter_wh in (None, 9000, 9100)] == [
        (SEVEN, 0),
        (SEVEN, 0),
        (SEVEN, 100),
    ]


def test_a_forecast_is_announced_once_and_ends_with_its_plan():
    port = Planned(500, SEVEN)
    for _ in range(2):
        port.planning.set_forecast(Forecast(feasible=False))
    assert (port.planning.plan.feasible, len(port.changes)) == (False, 2)
    port.planning.set_plan(400, SEVEN)
    assert port.planning.plan.feasible is None


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("by", [SEVEN, "7:00"])
def test_a_plan_gets_its_deadline_when_the_clock_is_set(by, restart):
    port = Planned(500, by, wall=5000)
    port.planning.car_left()
    assert port.follow(True, 1100) == (by if by == SEVEN else None, 100)
    if restart:
        port.restart()
    port.set_clock(FRIDAY)
    assert (port.follow(True, 1200), len(port.changes)) == ((SEVEN, 200), 2)


def test_a_deadline_that_a_wrong_clock_chose_is_chosen_again():
    port = Planned(500, "7:00", wall=FRIDAY + 5 * DAY_S)
    port.set_clock(FRIDAY)
    assert port.planning.ready_by == SEVEN


def test_a_weekly_plan_that_is_met_before_the_clock_is_set_begins_again_for_the_next_car():
    port = Planned(500, "7:00", DAYS, wall=5000)
    assert (port.follow(True, 1500), port.follow(False, 1500)) == ((None, 500), (None, 0))


@pytest.mark.parametrize(("energy_wh", "by"), [(1, FRIDAY + 1), (MAX_PLAN_WH, FRIDAY + 31 * DAY_S)])
def test_a_plan_at_the_edge_of_its_ranges_is_taken(energy_wh, by):
    assert Planned(energy_wh, by).planning.plan[:4] == (energy_wh, by, (), by)


@pytest.mark.parametrize(
    ("plan", "wall", "field"),
    [
        ((None, SEVEN), FRIDAY, "energy"),
        ((None, None, ["mon"]), FRIDAY, "energy"),
        ((0.5, SEVEN), FRIDAY, "energy"),
        ((MAX_PLAN_WH + 1, SEVEN), FRIDAY, "energy"),
        ((500, SEVEN, ["mon", "someday"]), FRIDAY, "days"),
        ((500,), FRIDAY, "by"),
        ((500, "24:00"), FRIDAY, "by"),
        ((500, FRIDAY), FRIDAY, "by"),
        ((500, FRIDAY + 31 * DAY_S + 1), FRIDAY, "by"),
        ((500, UNSET_BEFORE), 5000, "by"),
        ((500, 2**32 + 1), 5000, "by"),
    ],
)
def test_a_bad_plan_is_refused_by_its_field(plan, wall, field):
    with pytest.raises(BadValue, match=f"^{field}: "):
        Planned(*plan, wall=wall)


@pytest.mark.parametrize(
    ("days", "after", "found"),
    [
        ((), "2027-01-15 07:29+01:00", "2027-01-15 07:30+01:00"),
        ((), "2027-01-15 07:30+01:00", "2027-01-16 07:30+01:00"),
        (["fri"], "2027-01-15 07:30+01:00", "2027-01-22 07:30+01:00"),
        (["mon"], "2027-03-27 12:00+01:00", "2027-03-29 07:30+02:00"),
        (["mon"], "2027-10-30 12:00+02:00", "2027-11-01 07:30+01:00"),
    ],
)
def test_a_deadline_is_on_the_local_clock(days, after, found):
    assert next_time("07:30", days, unix(after)) == unix(found)


def test_a_clock_that_is_lost_in_a_reboot_does_not_move_a_plan():
    port = Planned(500, "7:00")
    port.restart()
    port.set_clock(5000)
    assert port.follow(False, 1000) == (SEVEN, 0)


def test_a_step_of_the_clock_leaves_a_unix_time_that_replaced_a_local_one():
    port = Planned(500, "9:00")
    port.planning.set_plan(500, SEVEN)
    port.set_clock(FRIDAY + 60)
    assert (port.planning.ready_by, len(port.changes)) == (SEVEN, 3)


def test_a_plan_from_before_the_first_count_outlasts_a_car_that_leaves_with_it():
    port = Planned()
    port.restart()
    port.planning.set_plan(500, SEVEN)
    assert [port.follow(True, None), port.follow(False, 9000)] == [(SEVEN, 0), (SEVEN, 0)]


def test_a_deadline_that_passed_while_the_clock_was_unset_is_overdue_rather_than_tomorrows():
    port = Planned(500, "7:00", wall=5000)
    port.follow(True, 1000, at=5000 + 7200)
    port.set_clock(SEVEN + 3600)
    assert port.planning.ready_by == SEVEN


def test_the_clock_counts_as_set_from_the_first_second_of_2020():
    port = Planned(500, "7:00", wall=5000)
    assert port.follow(True, 1000, at=UNSET_BEFORE) == (unix("2020-01-01 07:00+01:00"), 0)
    with pytest.raises(BadValue, match="more than 31 days"):
        port.planning.set_plan(500, SEVEN)


@pytest.mark.parametrize(("meter_wh", "following"), [(1499, (SEVEN, 0)), (1500, None)])
def test_a_car_that_leaves_while_the_daemon_is_down_ends_a_plan_that_is_met(meter_wh, following):
    port = Planned(500, "7:00")
    port.follow(True, meter_wh)
    port.restart()
    assert port.follow(False, meter_wh) == following

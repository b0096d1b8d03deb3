import dataclasses
import math
import time

import pytest

from evsed.sim.clock import SimClock
from evsed.sim.ideal import IdealBoard
from evsed.station.errors import BadValue
from evsed.station.status import Mode
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.energy.quiet_board import QuietBoard
from tests.energy.supply import section
from tests.support.rig import NOT_PAUSING, PAUSING, Rig

ONE_PHASE = dataclasses.replace(PAUSING, phases=1)
EVENING = unix("2027-01-11 22:00+01:00")  # a Monday
#         22    23    00    01    02    03    04    05    06
NIGHT = [0.40, 0.35, 0.30, 0.25, 0.12, 0.10, 0.11, 0.25, 0.45]


class Home(Rig):
    """Ports of 16 A, which is 3.68 kW on one phase. The boards answer once a minute."""

    def __init__(
        self,
        directory,
        config="",
        boards=(ONE_PHASE,),
        wall=EVENING,
        prices=NIGHT,
        limit_a=16,
        board=QuietBoard,
    ):
        super().__init__(directory, config, boards, limit_a, SimClock(wall), board)
        self.sun_w = None
        for number, board in enumerate(self.boards, 1):
            board.period_s, board.car.capacity_wh = 60, 1e7
            self.plug(number)
        if prices:
            self.station.prices.report(EVENING, 3600, prices)

    @property
    def plan(self):
        return self.port.status.plan

    def runs(self, hours, port=1, above_a=0):
        """Lets time pass, and returns when the car charged, in local time."""
        found, board = [], self.boards[port - 1]
        for _ in range(round(hours * 60)):
            before = time.strftime("%H:%M", time.localtime(self.clock.wall()))
            if self.sun_w is not None:
                self.station.grid.report((self.port.status.power_w or 0) - self.sun_w, max_age_s=90)
            self.advance(59.5)
            after = time.strftime("%H:%M", time.localtime(self.clock.wall() + 1))
            if board.charging and board.pilot_a > above_a:
                found.append((found.pop()[0] if found and found[-1][1] == before else before, after))
            self.advance(0.5)
        return [f"{start}-{end}" for start, end in found]


def starts(runs):
    return [run[:5] for run in runs]


def test_it_charges_in_the_cheapest_hours_and_then_rests(tmp_path):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "7:00")
    status = home.port.status
    assert (status.setpoint_a, status.limited_by, status.reason) == (0, "schedule", "awaiting_plan")
    assert status.next_change == status.plan.slots[0].start == EVENING + 5 * 3600
    assert (status.plan.feasible, status.plan.by, status.plan.cost) == (True, "07:00", pytest.approx(0.7332))
    assert home.runs(11) == ["03:01-04:56"]
    assert (home.port.status.reason, home.plan.feasible) == ("plan_done", True)
    assert 7000 <= home.board.energy_wh < 7100
    home.unplug()
    assert home.plan is None


@pytest.mark.parametrize("prices", [None, [0.3] * 9], ids=["no prices", "a tie"])
def test_without_a_cheaper_time_it_charges_at_once(tmp_path, prices):
    home = Home(tmp_path, prices=prices)
    home.port.planning.set_plan(3000, "07:00")
    assert (home.port.status.reason, starts(home.runs(2))) == ("plan_charging", ["22:00"])
    assert home.plan.done


def test_new_prices_change_a_plan_that_is_under_way(tmp_path):
    home = Home(tmp_path, prices=None)
    home.port.planning.set_plan(3000, "07:00")
    home.runs(0.05)
    home.station.prices.report(EVENING, 3600, NIGHT)
    assert starts(home.runs(7))[-1] == "03:01"
    assert home.board.energy_wh < 3100


def test_a_gap_in_the_prices_is_not_taken_for_cheap_or_for_covered(tmp_path):
    home = Home(tmp_path, prices=[0.2, None, None, 0.1, None, 0.3, 0.3, 0.3, 0.3])
    home.port.planning.set_plan(7000, "07:00")
    assert starts(home.runs(5)) == ["22:00", "01:01"]
    assert home.plan.done


def test_a_plan_of_one_quarter_hour_is_not_skipped_when_its_timer_is_late(tmp_path):
    home = Home(tmp_path, prices=None)
    home.station.prices.report(EVENING, 900, [0.4, 0.4, 0.1] + [0.4] * 33)
    home.port.planning.set_plan(800, "07:00")
    home.clock.step_wall(1.5)  # too little to count as a step of the clock
    assert len(home.runs(0.8)) == 1
    assert home.plan.done


def test_a_car_that_is_faster_than_planned_is_not_paused_inside_its_quarter_hour(tmp_path):
    home = Home(tmp_path, prices=None)
    home.board.car.offset_a = 3
    home.station.prices.report(EVENING, 900, [0.2, 0.9, 0.1, 0.1, 0.1] + [0.9] * 31)
    home.port.planning.set_plan(3100, "07:00")
    assert home.runs(0.4) == ["22:00-22:16"]


@pytest.mark.parametrize(
    ("board", "flaws"),
    [(ONE_PHASE, {"gain": 0.85}), (PAUSING, {"phases": 1}), (ONE_PHASE, {"offset_a": -2, "delay_s": 5})],
    ids=["15 % less", "one of three phases", "less and late"],
)
def test_a_slow_car_is_found_out_in_time_although_the_last_hours_are_cheapest(tmp_path, board, flaws):
    home = Home(tmp_path, boards=[board], prices=[0.5 - hour / 20 for hour in range(9)])
    vars(home.board.car).update(flaws)
    home.port.planning.set_plan(12000, "07:00")
    runs = home.runs(9)
    assert home.board.energy_wh >= 12000
    assert len(runs) <= 3
    assert runs[0] > "02"


def test_a_plan_that_cannot_be_met_says_so_at_once_and_goes_on(tmp_path):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "23:00")
    assert (home.plan.feasible, home.port.status.reason) == (False, "plan_late")
    assert "7 kWh cannot be charged by Mon 23:00" in home.port.status.warnings[0]
    assert home.plan.starts_at is not None
    assert (home.plan.ready_at, home.plan.cost) == (None, None)
    assert home.runs(3) == ["22:00-23:55"]
    assert (home.plan.done, home.plan.feasible, home.port.status.warnings) == (True, False, ())


def test_a_lower_limit_moves_the_start_forward(tmp_path):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "07:00")
    home.advance(1)
    home.port.set_current(8)
    home.advance(10)
    assert home.port.status.next_change <= EVENING + 4 * 3600


def test_a_board_that_cannot_pause_is_planned_between_its_minimum_and_maximum(tmp_path):
    home = Home(tmp_path, boards=[dataclasses.replace(NOT_PAUSING, phases=1)], limit_a=18)
    home.port.planning.set_plan(9 * 1380 + 2000, "07:00")
    assert home.port.status.held_at_minimum
    (run,) = home.runs(9, above_a=6)
    assert "03:00" < run[:5] < run[6:] < "04:20"
    assert home.plan.done


def test_a_weekly_plan_comes_back_on_its_days(tmp_path):
    home = Home(tmp_path, prices=None)
    home.port.planning.set_plan(1000, "06:30", ["fri", "tue"])
    assert (home.plan.days, home.plan.deadline) == (("tue", "fri"), unix("2027-01-12 06:30+01:00"))
    home.runs(1)
    home.unplug()
    assert (home.plan.deadline, home.plan.delivered_wh) == (unix("2027-01-15 06:30+01:00"), 0)
    home.restart(down_s=4 * 86400)
    home.advance(1)
    assert home.plan.deadline == unix("2027-01-19 06:30+01:00")


def test_a_weekly_plan_moves_on_under_a_car_that_stays(tmp_path):
    home = Home(tmp_path, prices=None, board=IdealBoard)
    home.port.planning.set_plan(1000, "23:00", ["mon", "tue"])
    assert starts(home.runs(2)) == ["22:00", "23:00"]
    assert home.plan.deadline == unix("2027-01-12 23:00+01:00")


def test_a_plan_outlasts_an_errand_but_not_its_deadline(tmp_path):
    home = Home(tmp_path, prices=None)
    home.port.planning.set_plan(3000, "23:30")
    home.runs(0.25)
    home.unplug()
    assert (home.plan.energy_wh, home.plan.delivered_wh) == (3000, 0)
    home.runs(1.3)
    assert home.plan is None


@pytest.mark.parametrize(
    ("date", "deadline"),
    [
        ("2027-03-27 22:00+01:00", "2027-03-28 07:00+02:00"),
        ("2027-10-30 22:00+02:00", "2027-10-31 07:00+01:00"),
    ],
)
def test_the_deadline_is_on_the_wall_clock_when_that_changes(tmp_path, date, deadline):
    home = Home(tmp_path, wall=unix(date), prices=None)
    home.port.planning.set_plan(1000, "07:00")
    assert home.plan.deadline == unix(deadline)


@pytest.mark.parametrize("wrong_wall", [1000.0, EVENING - 40 * 86400], ids=["unset", "stale"])
def test_with_a_wrong_clock_the_car_charges_until_the_clock_is_set(tmp_path, wrong_wall):
    home = Home(tmp_path, wall=wrong_wall, prices=None)
    home.port.planning.set_plan(3000, "07:00")
    assert home.runs(0.1)
    home.clock.step_wall(EVENING + 360 - home.clock.wall())
    home.station.prices.report(EVENING, 3600, NIGHT)
    home.advance(11)
    assert (home.plan.deadline, home.port.status.reason) == (EVENING + 9 * 3600, "awaiting_plan")


def test_with_no_clock_at_all_the_car_gets_its_energy(tmp_path):
    home = Home(tmp_path, wall=1000.0, prices=None)
    home.port.planning.set_plan(1000, "07:00")
    home.runs(1)
    assert (home.plan.deadline, 1000 <= home.board.energy_wh < 1100) == (None, True)


@pytest.mark.parametrize("crash", [False, True])
def test_plan_progress_and_prices_survive_a_restart(tmp_path, crash):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "07:00")
    home.runs(1)
    home.restart(crash=crash, reboot=True)
    assert home.board.wanted.current_a == 0
    home.runs(5)
    home.restart(crash=crash)
    assert starts(home.runs(3)) == ["04:00"]
    assert 7000 <= home.board.energy_wh < 7150


def test_waiting_writes_nothing_to_flash(tmp_path):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "07:00")
    home.runs(0.1)
    stored = dict(home.port.store.get("plan"))
    home.runs(6)
    assert home.port.store.get("plan") == stored


def test_schedule_windows_are_used_first_and_left_only_for_the_deadline(tmp_path):
    home = Home(tmp_path, section("schedule", start="23:00", stop="01:00", current=10), prices=None)
    home.port.planning.set_plan(4000, "07:00")
    assert [(slot.start, slot.current_a) for slot in home.plan.slots] == [(EVENING + 3600, 10)]
    home.advance(3700)
    assert home.port.status.setpoint_a == 10
    home.port.planning.set_plan(15000, "07:00")
    home.runs(7.9)
    assert home.plan.done


def test_in_solar_mode_the_sun_counts_and_the_grid_waits_until_the_end(tmp_path):
    home = Home(tmp_path, wall=unix("2027-01-11 12:00+01:00"), prices=None)
    home.port.set_mode(Mode.SOLAR)
    home.sun_w = 2300
    home.port.planning.set_plan(8000, "19:00")
    assert home.runs(2, above_a=10) == []
    home.sun_w = 0
    (run,) = home.runs(5, above_a=10)
    assert "17:30" < run[:5] < run[6:] <= "19:00"
    assert 8000 <= home.board.energy_wh < 8400
    home.sun_w = 2300
    home.runs(0.2)
    assert (home.port.status.reason, home.port.status.setpoint_a) == ("solar_surplus", 10)


def test_boost_and_pause_outrank_the_plan(tmp_path):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "07:00")
    home.port.boost(True)
    assert (home.port.status.setpoint_a, home.port.status.limit_reason) == (16, "boost")
    home.port.boost(False)
    assert home.port.status.setpoint_a == 0
    home.port.set_mode(Mode.PAUSE)
    assert home.runs(7) == []


def test_clearing_the_plan_frees_the_port(tmp_path):
    home = Home(tmp_path)
    home.port.planning.set_plan(70000, "07:00")
    home.port.planning.set_plan()
    status = home.port.status
    assert (status.plan, status.warnings, status.limited_by, status.next_change) == (
        None,
        (),
        "installer",
        None,
    )


def test_two_cars_on_one_fuse_do_not_count_on_the_same_cheap_hours(tmp_path):
    home = Home(tmp_path, section("site", max_current=16, phases=1), [ONE_PHASE] * 2, prices=[0.4, 0.3, 0.1])
    home.advance(120)
    home.ports[0].planning.set_plan(3000, "01:00")
    home.ports[1].planning.set_plan(3000, "00:45")
    home.runs(2.7)
    assert home.ports[1].status.plan.done
    home.runs(0.25)
    assert home.plan.done


def test_a_car_that_has_fallen_asleep_is_woken_for_its_plan(tmp_path):
    home = Home(tmp_path, boards=[dataclasses.replace(ONE_PHASE, can_wake=True)], prices=[0.4, 0.1, 0.3])
    home.board.period_s, home.board.car.sleeps_after_s = 4, 30
    home.port.planning.set_plan(200, "01:00")
    assert (home.runs(0.99), home.board.car.asleep) == ([], True)
    home.runs(0.1)
    assert home.plan.done


def test_a_plan_counts_on_no_more_than_the_imbalance_allows(tmp_path):
    site = section("site", max_current=40, max_imbalance=20)
    home = Home(tmp_path, site, prices=[0.4, 0.3, 0.2, 0.1], limit_a=32)
    home.advance(120)
    home.port.planning.set_plan(9000, "02:00")
    home.runs(3.96)
    assert home.plan.done


def test_a_plan_allows_for_the_room_that_is_kept_for_another_cars_unused_phases(tmp_path):
    site = section("site", max_current=32, wiring="1:L1L2L3 2:L2L3L1")
    home = Home(tmp_path, site, [PAUSING] * 2, prices=[0.4, 0.3, 0.1], limit_a=32)
    home.advance(300)
    for port in home.ports:
        port.planning.set_plan(6000, "01:00")
    home.runs(2.91)
    assert [port.status.plan.done for port in home.ports] == [True, True]


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ((None, "07:00"), "energy"),
        ((0, "07:00"), "energy"),
        ((math.nan, "07:00"), "energy"),
        ((2e6, "07:00"), "energy"),
        ((1000, None), "by"),
        ((1000, "7am"), "by"),
        ((1000, "24:30"), "by"),
        ((1000, EVENING - 1), "by"),
        ((1000, EVENING * 1000), "by"),
        ((1000, math.nan), "by"),
        ((1000, "07:00", ["funday"]), "days"),
        ((None, None, ["mon"]), "energy"),
    ],
)
def test_a_bad_plan_is_refused_by_its_field_and_the_old_one_stays(tmp_path, arguments, field):
    home = Home(tmp_path)
    home.port.planning.set_plan(7000, "07:00")
    before = home.plan
    with pytest.raises(BadValue, match=f"^{field}: "):
        home.port.planning.set_plan(*arguments)
    assert home.plan == before


def test_a_car_that_is_full_early_causes_no_warning(tmp_path):
    home = Home(tmp_path)
    home.board.car.willing = False
    home.port.planning.set_plan(3000, "23:00")
    home.runs(1.1)
    assert (home.port.status.reason, home.port.status.warnings) == ("car_not_asking", ())

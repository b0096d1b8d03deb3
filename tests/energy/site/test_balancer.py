"""Single reviews of the site, on ports whose boards and cars do only what the test says."""

import math
from types import SimpleNamespace

import pytest

from evsed.config.schema import BadOption
from evsed.energy.site import Site
from evsed.energy.site.config import SiteConfig, Wiring
from evsed.sim.clock import SimClock
from evsed.sim.ideal import NOT_PAUSING
from evsed.station.events import PortChanged
from evsed.station.grid import Grid
from evsed.station.reasons import Reason
from evsed.station.status import State
from tests.energy.site.stand_ins import StandInPort


class Bare:
    """A site with no station around it."""

    def __init__(self, fuse_a, ports=2, stored=None, wired=(), **options):
        self.ports = [StandInPort(n + 1) for n in range(ports)] if isinstance(ports, int) else ports
        self.clock, self.stored, self.listeners = SimClock(), dict(stored or {}), {}
        self.grid = Grid(self.clock, SimpleNamespace(publish=self.publish))
        self.station = SimpleNamespace(
            ports=self.ports,
            grid=self.grid,
            events=SimpleNamespace(listen=self.listeners.__setitem__),
            publish_site=lambda status: setattr(self, "status", status),
            set_warning=lambda key, text: None,
        )
        context = SimpleNamespace(
            clock=self.clock,
            station=self.station,
            port=lambda number, option: self.ports[number - 1],
            input=lambda name, option: SimpleNamespace(watch=lambda changed: setattr(self, "pin", changed)),
            namespace=lambda: SimpleNamespace(get=self.stored.get, put=self.stored.__setitem__),
        )
        wiring = tuple(Wiring(number, phases) for number, phases in enumerate(wired, 1))
        self.site = Site(SiteConfig(max_current_a=fuse_a, wiring=wiring, **options), context)

    def publish(self, event):
        self.listeners[type(event)](event)

    def show(self, number, *shown, **status):
        self.ports[number - 1].show(*shown, **status)
        self.listeners[PortChanged](SimpleNamespace(port=number))

    def after(self, seconds):
        self.clock.advance(seconds)
        return [port.site_a for port in self.ports]

    def obey(self, seconds, **status):
        """Each second the boards confirm the site's limits, and the cars draw just that."""
        for _ in range(seconds):
            for port in self.ports:
                if port.status.connected and port.status.offered_a is not None:
                    self.show(port.number, port.site_a, port.site_a or None, **status)
            self.after(1)
        return self.after(0)

    @property
    def reasons(self):
        return [port.limits._slots["site"].reason for port in self.ports]


def test_the_first_review_comes_after_a_second_and_shares_the_supply():
    bare = Bare(25)
    assert (bare.after(0.9), bare.status.room_a, bare.ports[0].three_allowed) == ([0, 0], (25,) * 3, False)
    assert (bare.after(0.1), bare.reasons) == ([13, 12], [Reason.SITE_SHARE] * 2)


def test_two_ports_do_not_rise_into_the_same_free_current():
    bare = Bare(30, 3)
    bare.show(1, 18, 18)
    assert (bare.after(1), bare.reasons[2]) == ([10, 10, 0], Reason.SITE_MAKING_ROOM)
    bare.ports[0].show(10, 10)
    assert [bare.after(5), bare.after(1)] == [[10, 10, 0], [10, 10, 10]]


def test_the_port_that_falls_is_told_before_the_one_that_rises():
    bare, told = Bare(30), []
    bare.ports[0].installer.set(6)
    bare.ports[1].installer.set(10)
    bare.obey(2)
    for port, limit_a in zip(bare.ports, (12, 8), strict=True):
        port.installer.set(limit_a)
        port.limits._notify = lambda port=port: told.append(port.number)
    bare.ports[0].planning.ready_by = 1
    assert (bare.obey(1), told) == ([12, 8], [2, 1])


def test_a_port_that_stays_up_is_worked_around():
    bare = Bare(30)
    bare.obey(3)
    bare.show(1, 20, 20)
    assert [bare.after(15), bare.after(1)] == [[15, 15], [13, 12]]


def test_a_board_that_is_yet_to_report_lowers_nobody_for_15_s_but_lets_nobody_rise():
    ports = [StandInPort(1), StandInPort(2, NOT_PAUSING)]
    ports[0].show(16, 16)
    ports[1].show(None, may_draw_a=24)
    bare = Bare(32, ports)
    assert [bare.after(14)[0], bare.after(1)[0]] == [16, 8]


def test_a_board_that_is_known_to_be_missing_lowers_the_others_at_once():
    ports = [StandInPort(1), StandInPort(2), StandInPort(3)]
    ports[0].show(16, 16)
    ports[1].show(None, may_draw_a=24, state=State.ERROR)
    ports[2].show(None, may_draw_a=0)
    assert Bare(32, ports).after(1)[0] == 8


def test_a_board_that_is_lost_is_acted_on_at_once_and_other_news_within_a_second():
    bare = Bare(30)
    bare.obey(3)
    bare.show(2, None, may_draw_a=20)
    assert bare.after(0) == [10, 15]
    bare.obey(20)
    bare.after(2)
    bare.show(1, 10, connected=False)
    assert [bare.after(0.5), bare.after(0.5)] == [[10, 15], [0, 15]]


@pytest.mark.parametrize(("dim_w", "kept_a"), [(230 * 63, 15), (230 * 62, 0)])
def test_a_lost_board_keeps_its_grant_only_if_that_fits_beside_the_reserves(dim_w, kept_a):
    bare = Bare(30, [StandInPort(1), StandInPort(2, NOT_PAUSING, step_a=1)], dim_power_w=dim_w)
    bare.obey(3)
    bare.show(1, None, may_draw_a=15)
    bare.station.dimmer(True)
    assert (bare.after(0), bare.reasons[0]) == (
        [kept_a, 6 if kept_a else 0],
        Reason.SITE_SHARE if kept_a else Reason.SITE_FULL,
    )


def test_turns_go_on_while_nothing_reports_and_an_empty_site_rests():
    bare = Bare(10, turn_s=120)
    bare.obey(2)
    assert (bare.after(110), bare.reasons[1]) == ([10, 0], Reason.SITE_TURN)
    assert bare.after(20) == [0, 0]
    for number in (1, 2):
        bare.show(number, 0, connected=False)
    bare.after(2)
    assert bare.site._due.pending  # the first car's current is still held
    assert (bare.after(30), bare.site._due.pending, bare.reasons) == ([0, 0], False, [Reason.SITE_SHARE] * 2)


def test_reserves_must_fit_on_each_phase():
    def prisms():
        return [StandInPort(number, NOT_PAUSING) for number in (1, 2)]

    assert Bare(12, prisms()).after(1) == [6, 6]
    with pytest.raises(BadOption, match="on L3"):
        Bare(11, prisms(), wired=[(2,), (2,)])


def test_room_is_kept_for_half_the_limit_on_a_phase_that_a_car_may_add():
    bare = Bare(32, wired=[(0, 1), (1, 0)])
    assert bare.obey(45) == [24, 24]
    assert (bare.status.port_phases, bare.status.port_wiring) == (((0,), (1,)), ((0, 1), (1, 0)))


def test_a_meter_limits_each_raise_and_its_silence_is_noticed_without_any_report():
    bare = Bare(25, 1, meter="currents", wired=[(0,)])
    bare.grid.report(currents_a=(5, 0, 14), max_age_s=3)
    assert (bare.after(1), bare.status[:3]) == ([11], (25, (5, 0, 14), "ok"))
    assert (bare.status.room_a, bare.site.diagnostics()["house"]) == ((20, 25, 11), [5, 0, 14])
    assert (bare.after(3), bare.reasons) == ([6], [Reason.SITE_METER_SILENT])


def test_a_phase_above_the_fuse_lowers_a_port_on_another():
    bare = Bare(25, 1, meter="currents", wired=[(0,)])
    bare.show(1, 20, 20)
    bare.grid.report(currents_a=(20, 0, 28))
    assert (bare.after(1), bare.reasons) == ([17], [Reason.SITE_OVERLOAD])


def test_the_meters_grace_ends_on_time_and_lets_nobody_rise():
    bare = Bare(25, stored={"metered_boot": "first boot"}, meter="currents")
    bare.ports[0].show(12, 12)
    bare.ports[1].show(0, connected=False)
    assert bare.after(1) == [12, 0]
    bare.ports[0].installer.set(12)
    assert [bare.after(23), bare.after(2)] == [[12, 0], [6, 0]]


@pytest.mark.parametrize(("other_a", "allowed"), [(10, True), (11, False)])
def test_three_phases_are_allowed_once_the_ports_current_fits_on_each(other_a, allowed):
    port = StandInPort(1, can_switch_phases=True)
    port.wanted_phases = 1
    bare = Bare(20, [port, StandInPort(2)], wired=[(0, 1, 2), (1,)])
    port.installer.set(10)
    bare.ports[1].installer.set(other_a)
    port.show(10, 10, switched_phases=1, may_use_phases=1)
    bare.ports[1].show(other_a, other_a)
    assert (bare.after(1), port.three_allowed) == ([10, other_a], False)
    port.wanted_phases = 3
    bare.show(1, 10, 10)
    bare.after(1)
    assert port.three_allowed is allowed


def test_a_port_that_holds_nothing_may_switch_up_on_a_full_site():
    port = StandInPort(1, can_switch_phases=True)
    bare = Bare(10, [port, StandInPort(2)])
    bare.show(2, 16, 16)
    port.installer.set(0)
    assert (bare.after(1), port.three_allowed) == ([0, 10], True)


def test_a_switch_up_needs_room_in_the_meters_own_reading():
    port = StandInPort(1, can_switch_phases=True)
    port.show(10, 10)
    port.installer.set(10)
    bare = Bare(25, [port], meter="currents")
    for reading_a, allowed in ((5, True), (26, False)):
        bare.grid.report(currents_a=(10, 0, reading_a))
        bare.after(1)
        assert port.three_allowed is allowed


def test_a_lone_car_goes_on_after_its_pause_though_nothing_reports():
    bare = Bare(25, 1, dim_power_w=0)
    bare.obey(2)
    bare.station.dimmer(True)
    bare.obey(10)
    bare.station.dimmer(False)
    assert [bare.after(45), bare.after(15)] == [[0], [25]]


def test_no_reading_counts_until_every_board_has_reported():
    bare = Bare(25, meter="currents")
    bare.ports[1].show(None, may_draw_a=0)
    bare.grid.report(currents_a=(1, 1, 1))
    assert [bare.after(14), bare.after(1)] == [[6, 0], [24, 0]]


def test_the_status_of_an_empty_site_follows_the_meter_and_the_dimming():
    bare = Bare(25, meter="currents", dim_power_w=6900, wired=[(0,), (0, 1, 2)])
    for port in bare.ports:
        port.show(0, connected=False)
    bare.after(5)
    bare.grid.report(currents_a=(27.04, 1.26, 0))
    assert (bare.after(1), bare.status.currents_a, bare.status.room_a) == (
        [0, 0],
        (27, 1.3, 0),
        (0, 23.7, 25),
    )
    bare.station.dimmer(True)
    assert bare.status.room_a == (0, 10, 10)


def test_the_imbalance_is_a_budget_on_each_phase():
    bare = Bare(50, 3, max_imbalance_a=20, wired=[(2,), (2,), (0, 1, 2)])
    assert (bare.after(1), bare.reasons) == ([10, 10, 20], [Reason.SITE_IMBALANCE] * 3)
    assert bare.status.port_most_a == (20, 20, 20)
    bare.show(3, 20, 20, phase_currents_a=(20, 20, 20))
    assert (bare.after(1), bare.status.port_most_a) == ([10, 10, 30], (20, 20, math.inf))


def test_the_dimmed_power_is_counted_at_the_highest_nominal_voltage():
    ports = [StandInPort(1, nominal_voltage_v=120), StandInPort(2, nominal_voltage_v=240)]
    assert Bare(32, ports, {"dimmed_by": ["command"]}, dim_power_w=14400).after(1) == [10, 10]


def test_dimming_lasts_while_either_cause_does_and_is_stored():
    bare = Bare(32, 1, dim_power_w=6900, dim_input="relay")
    assert (bare.obey(2, phases=3), bare.status.dimmed) == ([32], False)
    bare.pin(0)
    assert bare.site.diagnostics()["dimming"] == []
    bare.pin(1)
    assert (bare.after(0), bare.reasons, bare.status.room_a) == ([10], [Reason.SITE_DIMMED], (10,) * 3)
    bare.station.dimmer(True)
    bare.pin(0)
    assert (bare.after(1), bare.stored["dimmed_by"], bare.status[3:5]) == ([10], ["command"], (True, 6900))
    bare.station.dimmer(False)
    assert (bare.after(0), bare.stored["dimmed_by"]) == ([32], None)
    assert bare.stored["dimming_events"] == [
        {"time": 1_800_000_002, "active": True, "power": 6900, "by": "input"},
        {"time": 1_800_000_003, "active": False, "power": 6900, "by": "command"},
    ]


@pytest.mark.parametrize(
    ("cause", "dim_input", "offer_a"), [("input", "relay", 10), ("input", "", 32), ("command", "", 10)]
)
def test_dimming_outlasts_a_restart_unless_its_input_is_gone(cause, dim_input, offer_a):
    assert Bare(32, 1, {"dimmed_by": [cause]}, dim_power_w=6900, dim_input=dim_input).after(1) == [offer_a]

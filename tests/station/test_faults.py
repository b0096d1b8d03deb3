import dataclasses
import math
import pathlib
import re

import pytest

from evsed.station.errors import BadValue, BoardError, NotFound
from evsed.station.events import ConnectedChanged, ErrorChanged, GridChanged
from evsed.station.faults import Fault, fault_text, gravest
from tests.station.rig import QuickRig
from tests.support.rig import PAUSING


def test_the_documented_table_is_the_real_one():
    page = (pathlib.Path(__file__).parents[2] / "docs/errors.md").read_text()
    rows = re.findall(r"^\| (\d+) \| ([^|]+?) \|", page, re.MULTILINE)
    assert [(int(code), text) for code, text in rows] == [(fault, fault.text) for fault in Fault]


def test_the_gravest_fault_is_shown():
    assert gravest([0, Fault.UNCALIBRATED, Fault.LEAKAGE, Fault.STORE_UNWRITABLE]) == 0x51


def test_a_code_that_is_not_in_the_table_passes_through():
    assert gravest([Fault.UNCALIBRATED, 0x42]) == 0x42
    assert "66" in fault_text(0x42)


def test_a_fault_comes_and_goes_without_ending_the_session(rig):
    rig.plug()
    rig.board.fault = Fault.LEAKAGE
    rig.advance(2)
    assert rig.port.status.state == "error"
    rig.board.fault = 0
    rig.advance(2)
    assert rig.seen(ErrorChanged) == [(1, 0x51), (1, 0)]
    assert (rig.port.status.state, rig.port.session.id) == ("charging", 1)


def test_a_notice_leaves_the_state_alone(rig):
    rig.plug()
    rig.board.fault = Fault.UNCALIBRATED
    rig.advance(2)
    assert (rig.port.status.state, rig.port.status.error) == ("charging", 0x10)


def test_a_lost_board_shows_no_stale_readings_and_no_unplugging(rig):
    rig.plug()
    rig.advance(10)
    rig.board.reachable = False
    rig.advance(1)
    status = rig.port.status
    assert (status.state, status.online) == ("error", False)
    assert {status.current_a, status.voltage_v, status.power_w, status.offered_a, *status.temperatures_c} == {
        None
    }
    assert rig.seen(ConnectedChanged) == [(1, True)]


async def test_the_station_is_in_error_only_when_every_board_is_lost(tmp_path):
    rig = QuickRig(tmp_path, boards=[PAUSING] * 2)
    rig.boards[0].reachable = False
    rig.boards[1].temperature_c = 41
    with pytest.raises(BoardError, match=r"^port 1: [^;]*$"):
        await rig.station.read_temperatures()
    assert (rig.station.error, rig.ports[1].status.temperatures_c) == (0, (41,))
    rig.boards[1].reachable = False
    rig.advance(1)
    assert rig.seen(ErrorChanged)[-1] == (0, Fault.BOARD_SILENT)


def test_a_saved_maximum_above_the_installers_limit_is_a_warning(tmp_path):
    rig = QuickRig(tmp_path, limit_a=16)
    rig.board.info = dataclasses.replace(rig.board.info, saved_max_a=32)
    rig.advance(1)
    assert "32 A" in rig.port.status.warnings[0]


def test_a_lower_saved_maximum_is_named_as_the_limit(rig):
    rig.board.info = dataclasses.replace(rig.board.info, saved_max_a=20)
    rig.advance(1)
    assert (rig.port.status.setpoint_a, rig.port.status.limited_by) == (20, "board")


def test_a_board_in_a_fault_still_counts_at_the_current_that_it_had(rig):
    rig.board.fault = Fault.LEAKAGE
    rig.port.set_current(6)
    rig.advance(2)
    assert rig.port.status.may_draw_a == 32


@pytest.mark.parametrize("number", [0, 2, -1])
def test_an_unknown_port_is_refused(rig, number):
    with pytest.raises(NotFound, match="only port 1"):
        rig.station.port(number)


def test_each_grid_reading_has_its_own_age(rig):
    grid = rig.station.grid
    grid.report(power_w=-500, max_age_s=10)
    grid.report(currents_a=[1, 2, 3], max_age_s=20)
    rig.advance(15)
    assert (grid.power_w.value, grid.currents_a.value) == (None, (1, 2, 3))
    assert len(rig.seen(GridChanged)) == 3


@pytest.mark.parametrize(
    "report",
    [{}, {"power_w": math.nan}, {"power_w": 1, "currents_a": [math.inf]}, {"currents_a": [1] * 4}],
)
def test_a_bad_grid_report_is_refused_whole(rig, report):
    with pytest.raises(BadValue):
        rig.station.grid.report(**report)
    assert rig.station.grid.power_w.value is None

"""A port's own meter beside a board that counts a third of the true energy."""

from dataclasses import replace
from itertools import pairwise

import pytest

from evsed.station.events import PortChanged
from evsed.station.port_meter import MeterReading
from tests.station.boards import TellingBoard
from tests.support.rig import PAUSING, Rig

WH_PER_S = 3 * 32 * 230 / 3600


class Metered(Rig):
    def __init__(self, directory, config=""):
        self.present, self.serial, self.offset_wh = True, "A", 5_000_000
        super().__init__(directory, config, [replace(PAUSING, energy_estimated=True)], board=TellingBoard)
        self.run(3)

    def _boot(self):
        super()._boot()
        self.port.use_meter("sdm630")

    def run(self, seconds, every_s=1):
        for second in range(seconds):
            self.advance(1)
            self.offset_wh += 0.002  # the wallbox's standby power
            if second % every_s == 0:
                current_a = self.board.car.current_a if self.board.charging else 0.0
                count_wh = self.offset_wh + 3 * self.board.energy_wh
                reading = MeterReading(count_wh, 3 * 231 * current_a, (-current_a,) * 3, 231, self.serial)
                self.port.meter_read(reading if self.present else None)

    def largest_step_wh(self):
        totals = [
            e.status.energy_total_wh for e in self.seen(PortChanged) if e.status.energy_total_wh is not None
        ]
        assert totals == sorted(totals)
        return max(after - before for before, after in pairwise(totals))


@pytest.fixture
def rig(tmp_path):
    rig = Metered(tmp_path)
    rig.plug()
    rig.run(100)
    return rig


@pytest.mark.parametrize("every_s", [1, 5])
async def test_the_meter_replaces_the_boards_estimate(rig, every_s):
    rig.run(99, every_s)
    status = rig.port.status
    assert (status.phases, status.phase_currents_a, status.current_a) == (3, (32, 32, 32), 32)
    assert (status.power_w, status.voltage_v) == (3 * 231 * 32, 231)
    assert (status.metered, status.energy_estimated, rig.port.has_meter) == (True, False, True)
    rig.unplug()
    rig.run(10)
    (session,) = await rig.sessions()
    assert session.energy_wh == pytest.approx(3 * rig.board.energy_wh, abs=2 * WH_PER_S)
    assert session.estimated is False
    assert (rig.port.status.phases, rig.port.status.current_a) == (None, 0)


async def test_standby_power_is_nobodys_session(rig):
    rig.unplug()
    rig.run(2)
    total_wh = rig.port.status.energy_total_wh
    rig.offset_wh += 80
    rig.run(2)
    rig.plug()
    assert (len(await rig.sessions()), rig.port.status.energy_total_wh) == (1, total_wh)


async def test_losing_the_meter_falls_back_on_the_board_and_marks_the_session(rig):
    before_wh = rig.port.session.energy_wh
    rig.present = False
    rig.run(90)
    assert (rig.port.status.energy_estimated, rig.port.status.phases) == (True, 1)
    rig.present = True
    rig.run(90)
    assert rig.port.session.energy_wh - before_wh == pytest.approx(120 * WH_PER_S, abs=3 * WH_PER_S)
    assert (rig.port.session.estimated, rig.port.status.energy_estimated) == (True, False)
    assert rig.largest_step_wh() < 2 * WH_PER_S


@pytest.mark.parametrize(("serial", "moved_wh"), [("B", 700), ("A", -4_000_000), ("A", 900_000)])
@pytest.mark.parametrize("while_down", [False, True])
def test_replacing_the_meter_never_makes_the_total_jump(rig, serial, moved_wh, while_down):
    if while_down:
        rig.restart()
    rig.serial = serial
    rig.offset_wh += moved_wh
    rig.run(100)
    assert rig.port.session.energy_wh == pytest.approx(3 * rig.board.energy_wh, abs=3 * WH_PER_S)
    assert rig.largest_step_wh() < 2 * WH_PER_S


@pytest.mark.parametrize("crash", [False, True])
def test_the_meter_also_measures_the_time_in_which_the_daemon_was_down(rig, crash):
    rig.restart(crash=crash, down_s=600)
    rig.advance(10)
    rig.run(5)
    assert rig.port.session.energy_wh == pytest.approx(3 * rig.board.energy_wh, abs=2 * WH_PER_S)
    assert rig.port.session.estimated is False


def test_a_meter_that_stays_away_after_a_restart_is_not_waited_for_long(rig):
    before_wh = rig.port.session.energy_wh
    rig.restart(down_s=600)
    rig.advance(30)
    rig.run(1)
    assert rig.port.session.energy_wh - before_wh == pytest.approx(631 * WH_PER_S / 3, abs=2 * WH_PER_S)
    assert rig.port.session.estimated is True


@pytest.mark.parametrize("changed", [False, True])
async def test_a_car_that_left_while_the_daemon_was_down_is_billed_by_the_board(rig, changed):
    def leave():
        rig.board.change_car() if changed else rig.board.car.unplug()
        rig.board.run(900)

    before_wh = rig.port.session.energy_wh
    rig.restart(down_s=300, meanwhile=leave)
    rig.run(2)
    (session,) = await rig.sessions()
    assert session.energy_wh - before_wh == pytest.approx(100 * WH_PER_S, abs=WH_PER_S)
    assert session.estimated is True
    assert rig.port.status.energy_session_wh == pytest.approx(300 * WH_PER_S * changed, abs=3 * WH_PER_S)


def test_a_meter_leaves_to_the_board_what_it_does_not_know(rig):
    rig.port.meter_read(MeterReading())
    status = rig.port.status
    assert (status.power_w, status.voltage_v, status.phases, status.energy_estimated) == (
        32 * 230,
        230,
        1,
        True,
    )

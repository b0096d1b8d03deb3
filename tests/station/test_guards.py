"""Single conditions that guard a limit, an authorisation or a bill. Each test fails without its own."""

import dataclasses

import pytest

from evsed.station.board import Reading
from evsed.station.errors import NotFound
from evsed.station.faults import Fault
from evsed.station.recorder import CHECKPOINT_S
from tests.station.rig import QuickRig


async def test_a_limit_that_was_lowered_during_a_fault_is_saved_to_the_board_after_a_restart(rig):
    rig.board.info = dataclasses.replace(rig.board.info, saved_max_a=32)
    rig.board.fault = Fault.LEAKAGE
    rig.advance(1)
    await rig.port.install(10)
    rig.advance(5)
    rig.restart(crash=True)
    rig.advance(1)
    assert rig.board.wanted.save_ceiling
    rig.board.info, rig.board.fault = dataclasses.replace(rig.board.info, saved_max_a=10), 0
    rig.advance(2)
    assert not rig.board.wanted.save_ceiling


def test_a_reading_from_a_board_that_has_not_said_who_it_is_counts_no_energy(tmp_path):
    rig = QuickRig(tmp_path)
    rig.port.board_read(Reading(False, counter_wh=5000))
    assert rig.port.status.energy_total_wh is None


def test_a_limit_that_was_cleared_is_not_there_to_clear(rig):
    rig.port.limits.set_outside("oven", 10)
    rig.port.limits.clear_outside("oven")
    with pytest.raises(NotFound):
        rig.port.limits.clear_outside("oven")


def test_charging_time_is_saved_although_no_energy_is_counted(rig):
    rig.board.voltage_v = 0
    rig.plug()
    rig.advance(CHECKPOINT_S + 5)
    rig.restart(crash=True)
    assert rig.port.session.charging_s == pytest.approx(CHECKPOINT_S, abs=2)

import dataclasses

import pytest

from evsed.config.uci import ConfigError
from tests.support.rig import NOT_PAUSING, PAUSING, Rig


def offers(rig, *temperatures_c):
    found = []
    for temperature_c in temperatures_c:
        rig.board.temperature_c = temperature_c
        rig.advance(1)
        found.append(rig.board.wanted.current_a)
    return found


def test_the_current_falls_as_the_board_heats_and_then_pauses(tmp_path):
    rig = Rig(tmp_path)
    assert offers(rig, 65, 70, 79, 80) == [32, 23, 7, 0]
    assert rig.port.status.limited_by == "temperature"


def test_the_current_rises_only_after_real_cooling(tmp_path):
    assert offers(Rig(tmp_path), 80, 79, 76, 80, 75, 71, 66, 62, 61) == [0, 0, 0, 0, 14, 14, 30, 30, 32]


def test_a_sensor_that_fails_lifts_nothing(tmp_path):
    assert offers(Rig(tmp_path), 70, None) == [23, 23]


def test_a_hot_board_that_cannot_pause_is_held_at_six_amperes(tmp_path):
    assert offers(Rig(tmp_path, boards=[NOT_PAUSING]), 90) == [6]


def test_derating_can_be_switched_off(tmp_path):
    assert offers(Rig(tmp_path, "config derating\n option enabled 0"), 90) == [32]


def test_thresholds_in_the_wrong_order_are_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"test.conf:2: .*option stop"):
        Rig(tmp_path, "config derating\n option stop 60")


def test_the_line_ends_at_the_ports_minimum_current(tmp_path):
    rig = Rig(tmp_path, boards=[dataclasses.replace(PAUSING, min_current_a=10)])
    assert offers(rig, 72.5, 79.9, 80) == [21, 10, 0]

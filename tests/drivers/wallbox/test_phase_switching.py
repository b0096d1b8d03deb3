"""Switching between one and three phases, by each wallbox's own procedure."""

import pytest

SWITCH_REGISTERS = (501, 1215, 5052)


# A P40 switches as a P30 does, so the tests that wait for several switches leave it out.
each_make = pytest.mark.parametrize("rig", ["amperfied", "alfen", "p30"], indirect=True)


@pytest.fixture(params=["amperfied", "alfen", "p30", "p40"])
def rig(request, rig_for):
    rig = rig_for(request.param)
    rig.charge(6, phase_switching=True)
    rig.until(lambda: rig.reading.switched_phases == 3)
    return rig


def switches(rig):
    return sum(register in SWITCH_REGISTERS for register, _ in rig.writes)


def switch_down(rig):
    rig.want(16, switch_phases=1)
    rig.until(lambda: rig.reading.switched_phases == 1 and rig.reading.phase_currents_a == (16, 0, 0), 150)


def test_no_switch_ever_puts_the_one_phase_current_on_three(rig):
    totals = []
    rig.watch = lambda: totals.append(sum(rig.board.phase_currents_a))
    switch_down(rig)
    rig.want(6, switch_phases=3)
    rig.until(lambda: rig.reading.switched_phases == 3 and rig.reading.phase_currents_a == (6, 6, 6), 400)
    assert (max(totals), switches(rig), rig.closings) == (18, 2, 2)
    assert {(reading.fault, reading.connected) for reading in rig.port.readings} == {(0, True)}
    assert None in [reading.switched_phases for reading in rig.port.readings]


def test_a_pause_during_a_switch_holds_after_it(rig):
    rig.want(16, switch_phases=1)
    rig.until(lambda: rig.reading.switched_phases is None)
    rig.want(0, switch_phases=1)
    stored_wh = rig.board.car.stored_wh
    rig.run(130)
    assert (rig.reading.switched_phases, rig.board.contactor_closed, rig.reading.fault) == (1, False, 0)
    assert rig.board.car.stored_wh - stored_wh < 1


def test_a_restart_of_the_daemon_does_not_abort_a_switch(rig):
    rig.want(16, switch_phases=1)
    rig.until(lambda: rig.reading.switched_phases is None)
    rig.start(8, seconds=130, phase_switching=True)
    assert (rig.reading.switched_phases, rig.reading.phase_currents_a) == (1, (8, 0, 0))


@each_make
def test_a_wallbox_that_restarts_on_three_phases_is_seen_to_and_switched_again(rig):
    switch_down(rig)
    rig.board.reset()
    rig.until(lambda: rig.reading.switched_phases == 3)
    rig.until(lambda: rig.reading.phase_currents_a == (16, 0, 0), 450)


@each_make
def test_a_switch_that_the_currents_disprove_is_tried_twice_for_each_car(rig):
    rig.board.inject("phase-relay")
    rig.want(6, switch_phases=1)
    rig.until(lambda: rig.port.warned, 400)
    rig.driver.phase_switch._gap_s = 0
    rig.run(15)
    assert (switches(rig), rig.reading.switched_phases, "failed twice" in rig.port.warned) == (2, 3, True)
    assert not any(reading.switched_phases == 1 and reading.phases == 3 for reading in rig.port.readings)
    rig.board.car.unplug()
    rig.until(lambda: not rig.port.warned)


@pytest.mark.parametrize("kind", ["amperfied", "alfen", "p30"])
def test_without_the_option_no_phase_is_switched(rig_for, kind):
    rig = rig_for(kind)
    rig.charge()
    rig.want(12, switch_phases=1)
    rig.run(30)
    assert (rig.driver.capabilities.can_switch_phases, switches(rig), rig.reading.phases) == (False, 0, 3)


@pytest.mark.parametrize(
    ("kind", "setting", "named"),
    [
        ("amperfied", "can_switch", "has no phase switch"),
        ("alfen", "allows_switching", "Allow 1- and 3-phased charging"),
        ("p30", "can_switch", "has no phase switch"),
    ],
)
def test_a_wallbox_that_cannot_switch_says_why_and_goes_on_charging(rig_for, kind, setting, named):
    rig = rig_for(kind)
    setattr(rig.board, setting, False)
    rig.charge(phase_switching=True)
    rig.want(9, switch_phases=1)
    rig.run(60)
    assert (rig.reading.switched_phases, rig.reading.current_a, rig.port.losses) == (3, 9, [])
    assert (named in rig.port.warned, switches(rig) <= 1) == (True, True)


@pytest.mark.parametrize("codes", [(0, 1), (0, 3)])
def test_a_p30_switches_with_the_other_codings_of_its_phases(rig_for, codes):
    rig = rig_for("p30")
    rig.board.phase_codes = codes
    rig.charge(6, phase_switching=True)
    assert rig.reading.switched_phases == 3
    switch_down(rig)
    rig.want(6, switch_phases=3)
    rig.until(lambda: rig.reading.switched_phases == 3 and rig.reading.phases == 3, 400)
    assert switches(rig) == 2


def test_a_paused_p30_that_is_found_on_one_phase_is_believed_after_the_second_command(rig_for):
    rig = rig_for("p30")
    rig.board.switched_phases = 1
    rig.board.car.plug()
    rig.board.car.asleep = True
    rig.start(0, phase_switching=True)
    rig.want(0, switch_phases=1)
    rig.until(lambda: rig.reading.switched_phases == 1, 400)
    assert (switches(rig), rig.port.warned) == (2, "")


def test_a_p30_that_shows_1_for_three_phases_is_not_believed_to_be_on_one(rig_for):
    rig = rig_for("p30")
    rig.board.phase_codes = (0, 1)
    rig.board.car.plug()
    rig.start(0, seconds=40, phase_switching=True)
    rig.want(0, switch_phases=1)
    rig.until(lambda: rig.reading.switched_phases == 1, 60)
    rig.board.reset()  # back to three, and the next switch must wait
    rig.board.car.unplug()
    rig.run(30)
    assert rig.reading.switched_phases == 3


@pytest.mark.parametrize("kind", ["alfen", "p30"])
def test_the_phases_are_switched_before_the_charge_starts_where_that_works(rig_for, kind):
    rig = rig_for(kind)
    rig.board.car.plug()
    rig.start(0, seconds=40, phase_switching=True)
    rig.forget()
    switch_down(rig)
    assert rig.closings == 1

"""The waker alone. While it holds state F, the car gets no current and the board cannot see the plug."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.board import Reading
from evsed.station.faults import Fault
from evsed.station.waking import Waker

ASLEEP = Reading(connected=True, offered_a=16)
BOTH_ATTEMPTS = [(30, "hold"), (34, "recover"), (39, "offer"), (94, "hold"), (124, "recover"), (129, "offer")]


def changes(*script):
    """Each step is (second, reading, offering, switching phases). As a port does, this also follows each
    change that the waker announces.
    """
    clock, found, state = SimClock(), [(0, "offer")], [ASLEEP, True]
    began = clock.monotonic()

    def follow(*new):
        state[:] = new or state
        waker.follow(*state)
        doing = "hold" if waker.holding else "recover" if waker.waking else "offer"
        if doing != found[-1][1]:
            found.append((clock.monotonic() - began, doing))

    waker = Waker(1, clock, follow)
    follow()
    for second, *new in script:
        clock.call_later(second, lambda new=new: follow(*new))
    clock.advance(1000)
    return found[1:]


def test_there_are_two_attempts_however_often_the_board_reports():
    assert changes() == changes(*((second, ASLEEP, True) for second in range(0, 200, 7))) == BOTH_ATTEMPTS


INTERRUPTIONS = {
    "silence": (None, True),
    "fault": (ASLEEP._replace(fault=Fault.LEAKAGE), True),
    "pause": (ASLEEP, False),
    "charging": (ASLEEP._replace(charging=True), True),
    "switch": (ASLEEP, True, True),
}


@pytest.mark.parametrize("cause", INTERRUPTIONS)
def test_an_interruption_ends_the_wait_or_the_hold_at_once(cause):
    assert changes((29, *INTERRUPTIONS[cause])) == []
    assert changes((31, *INTERRUPTIONS[cause])) == [(30, "hold"), (31, "recover"), (36, "offer")]


@pytest.mark.parametrize("reading", [ASLEEP._replace(connected=False), ASLEEP._replace(offered_a=0)])
def test_the_wait_needs_a_plug_and_a_confirmed_offer_but_a_hold_hides_both(reading):
    assert changes((29, reading, True)) == []
    assert changes((31, reading, True)) == BOTH_ATTEMPTS[:3]


def test_only_a_pause_renews_the_attempts():
    for interruption, renewed in [((ASLEEP, False), 6), ((ASLEEP, False, True), 0), ((None, True), 0)]:
        assert len(changes((200, *interruption), (210, ASLEEP, True))) == len(BOTH_ATTEMPTS) + renewed


def test_a_car_that_has_charged_is_not_woken():
    assert changes((10, *INTERRUPTIONS["charging"]), (20, ASLEEP, True)) == []

"""The real station on each driver and its simulated board, in simulated time."""

import pytest

from evsed.assembly import Assembly, make_plan
from evsed.config import uci
from evsed.station.sessions import Grant
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker
from tests.drivers.boards import JumpingClock

CONTROLLER = "config controller\n option driver prism\n option device unused\n"


@pytest.fixture
def port_on(rig_for):
    def start(kind, autostart=True, **options):
        rig = rig_for(kind)

        async def assemble():
            clock, rig.driver = JumpingClock(), rig.build(**options)
            store = Store(Database(None), clock, InlineWorker(), 100)
            station = Assembly(make_plan(uci.parse(CONTROLLER), "test"), [rig.driver], clock, store).station
            rig.driver.start()
            await station.port(1).install(16, autostart, phases=3)
            return station.port(1)

        port = rig.call(assemble())
        rig.run(20)
        return rig, port

    return start


def act(rig, action):
    rig.loop.call_soon(action)
    rig.run(0.01)


@pytest.mark.parametrize("kind", ["openevse", "heidelberg", "alfen", "p30"])
def test_a_guarded_port_charges_on_a_grant_and_books_what_the_car_took(port_on, kind):
    rig, port = port_on(kind, autostart=False)
    rig.board.car.plug(charge=0)
    rig.run(20)
    assert rig.closings == 0
    act(rig, lambda: port.authorise(Grant("card", card="04A1B2C3")))
    rig.run(90)
    assert (port.status.charging, port.status.current_a, port.status.warnings) == (True, 16, ())
    act(rig, port.stop)
    rig.run(20)
    assert (port.session, rig.board.contactor_closed, rig.closings) == (None, False, 1)
    assert port.status.energy_session_wh == pytest.approx(rig.board.car.stored_wh, abs=11)


@pytest.mark.parametrize("kind", ["openevse", "heidelberg"])
def test_a_sleeping_car_is_woken_within_its_session(port_on, kind):
    rig, port = port_on(kind)
    rig.board.car.sleeps_after_s = 20
    rig.board.car.plug()
    rig.run(10)
    session = port.session.id
    act(rig, lambda: port.set_mode(3))
    rig.run(30)
    assert rig.board.car.asleep
    act(rig, lambda: port.set_mode(2))
    rig.run(60)
    assert (port.status.charging, port.session.id, port.status.error) == (True, session, 0)


@pytest.mark.parametrize("kind", ["amperfied", "alfen", "p30"])
def test_a_limit_that_asks_for_one_phase_gets_it(port_on, kind):
    rig, port = port_on(kind, phase_switching=True)
    totals = []
    rig.watch = lambda: totals.append(sum(rig.board.phase_currents_a))
    act(rig, lambda: port.limits.slot("test").set(8, phases=1))
    rig.run(15)
    rig.board.car.plug()
    rig.run(150)
    assert (rig.board.phase_currents_a, port.status.may_use_phases) == ((8, 0, 0), 1)
    assert (port.status.error, port.status.warnings, max(totals) <= 24) == (0, (), True)


def test_a_heidelbergs_counter_that_a_power_cut_sets_back_does_not_move_the_total(port_on):
    rig, port = port_on("heidelberg")
    rig.board.car.plug(charge=0)
    rig.run(60)
    rig.board.reset()
    totals = []
    rig.watch = lambda: totals.append(port.status.energy_total_wh)
    rig.run(90)
    assert totals == sorted(totals)
    assert totals[-1] == pytest.approx(rig.board.car.stored_wh, abs=25)


def test_what_a_prism_counts_while_its_meter_chip_is_silent_is_not_booked(port_on, caplog):
    caplog.set_level("INFO")
    rig, port = port_on("prism")
    rig.board.car.plug(charge=0)
    rig.run(20)
    rig.board.inject("meter")
    rig.run(20)
    rig.board.clear_faults()
    rig.run(10)
    assert rig.board.counter_wh > 300_000
    assert 0 < port.status.energy_session_wh <= rig.board.car.stored_wh
    assert caplog.text.count("starts afresh") == 1  # each time, the station also writes its store


def test_a_press_of_the_button_pauses_and_resumes_but_opens_no_guarded_port(port_on):
    rig, port = port_on("openevse", autostart=False, take_button=True)
    rig.board.car.plug()
    closed = []
    for step in (rig.board.press_button, port.start, rig.board.press_button, rig.board.press_button):
        act(rig, step)
        rig.run(6)
        closed.append(rig.board.contactor_closed)
    assert closed == [False, True, False, True]

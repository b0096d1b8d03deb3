"""The door, the lamp and the reels, on the real pins with files behind them."""

import pytest

from evsed.config.uci import ConfigError
from evsed.hardware import pins
from evsed.station.faults import Fault
from evsed.system.worker import InlineWorker
from tests.bridges.delfast.app import App
from tests.bridges.waiting import wait_long
from tests.support.brokers import restart_rig
from tests.support.wait import until

SUPPLY = ("p0", "p1", "p2", "p3")
OUTPUTS = ("lock", "lamp", "one", "two", *SUPPLY)
WIRING = {
    "door_lock": "lock",
    "door_sensor": "door",
    "lamp": "lamp",
    "reel_1": "one",
    "reel_2": "two",
    "supply": " ".join(SUPPLY),
    "dc_voltage": "dc",
}


class Locker(App):
    def pin(self, name):
        return self.rig.directory.parent / name

    def on(self, *names):
        return [name for name in names or OUTPUTS if self.pin(name).read_text() == "1\n"]

    async def door(self, is_open):
        self.pin("door").write_text(str(int(is_open)))
        await until(lambda: self.latest.get("doors_opened") is is_open)

    async def supply(self, voltage_v, seconds):
        self.pin("dc").write_text(str(voltage_v * 10))
        await self.wait(seconds)

    async def restart(self, **options):
        await self.rig.stop()
        await restart_rig(self.rig, **options)


def wiring(directory, **changes):
    text = "".join(f" option {name} '{value}'\n" for name, value in (WIRING | changes).items() if value)
    for name in (*OUTPUTS, "door", "dc"):
        (directory / name).write_text("0\n")
        text += f"config {'output' if name in OUTPUTS else 'input'} {name}\n option path {directory / name}\n"
        text += {"door": " option poll_interval 0.01\n", "dc": " option scale 0.1\n"}.get(name, "")
    return text


@pytest.fixture
async def locker(tmp_path, memory_broker, monkeypatch):
    monkeypatch.setattr(pins, "ThreadWorker", InlineWorker)
    locker = await Locker.open(tmp_path, memory_broker, wiring(tmp_path))
    await locker.door(False)
    yield locker
    await locker.rig.stop()


@pytest.fixture
async def reeling(locker):
    locker.send("connect:ann:B2:U54.6:P7")
    await locker.supply(54.6, 6)
    assert (locker.state, locker.on("one", "two")) == ("charging", ["two"])
    return locker


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"dc_voltage": ""}, "only at the right voltage"),
        ({"lamp": "lock"}, "already used for door_lock"),
        ({"lamp": "door"}, "there is no config output 'door'"),
        ({"report_only": 1}, "switches nothing"),
    ],
)
async def test_wiring_that_cannot_work_is_refused(tmp_path, memory_broker, changes, problem):
    with pytest.raises(ConfigError, match=problem):
        await App.open(tmp_path, memory_broker, wiring(tmp_path, **changes))


async def test_the_door_and_the_lamp_through_a_whole_rental(locker):
    locker.send("connect:ann")
    await locker.wait(1.5)
    assert locker.on() == ["lock"]
    await locker.door(True)
    locker.rig.plug()
    await locker.wait(20)
    await locker.door(False)
    await locker.wait(4.5)
    assert (locker.state, locker.on()) == ("busy", [])
    blinks = []
    for _ in range(4):
        await locker.wait(0.5)
        blinks.append(locker.on())
    assert (locker.state, blinks) == ("charging", [["lamp"], [], ["lamp"], []])
    locker.car.max_current_a = 1
    await locker.wait(8)
    for _ in range(2):
        await locker.wait(0.5)
        assert (locker.state, locker.on()) == ("completed", ["lamp"])
    locker.send("stop:ann")
    assert not locker.rig.assembly.components["lock"][1].is_on
    await locker.wait(1.5)
    assert (locker.state, locker.on(), locker.board.charging) == ("done", ["lock"], False)
    await locker.door(True)
    wait_long(locker.rig, 400)
    assert locker.state == "done"
    await locker.door(False)
    assert locker.states == ["ready", "busy", "charging", "completed", "done", "ready"]


async def test_a_missed_pulse_can_be_repeated_and_an_unopened_door_does_not_block_for_ever(locker):
    locker.charge()
    locker.send("stop:ann")
    await locker.wait(20)
    assert (locker.state, locker.on()) == ("done", [])
    locker.send("stop:ann")
    await locker.wait(1)
    assert locker.on() == ["lock"]
    wait_long(locker.rig, 285)
    assert locker.state == "ready"


@pytest.mark.parametrize(("text", "state", "on"), [("stop:ann", "done", ["lock"]), ("break", "ready", [])])
async def test_a_session_that_ends_without_its_rider_keeps_the_door_locked(locker, text, state, on):
    locker.charge()
    locker.rig.port.stop()
    wait_long(locker.rig, 1000)
    locker.send("connect:bob", "continue:ann")
    await locker.wait(1)
    assert (locker.state, locker.on(), locker.board.charging) == ("completed", ["lamp"], False)
    locker.send(text)
    await locker.wait(1)
    assert (locker.state, locker.on()) == (state, on)


async def test_a_door_that_cannot_be_read_is_not_called_closed(locker):
    locker.pin("door").unlink()
    await until(lambda: locker.latest["doors_opened"] is None)
    locker.rig.plug()
    locker.send("connect:ann")
    await locker.wait(10)
    assert locker.state == "busy"


async def test_a_reel_waits_until_the_supply_has_settled_at_the_riders_voltage(locker):
    locker.send("connect:ann:B1:U58.8:P14")
    for voltage_v, seconds in ((0, 3), (58.8, 1), (61, 1), (58, 1)):
        await locker.supply(voltage_v, seconds)
        assert locker.on() == ["p1", "p2", "p3"]
    await locker.wait(1.5)
    assert locker.on("one", "two") == ["one"]
    assert (locker.latest["dc_voltage"], locker.latest["out_active"]) == (58, True)


async def test_a_reel_is_never_switched_on_at_a_wrong_voltage(locker):
    locker.send("connect:ann:B1:U42:P7")
    for _ in range(24):
        await locker.supply(54.6, 0.5)
        assert locker.on("one") == []
    wanted = {"status": "error", "code": 12, "reason": "The power supply gives 54.6 V instead of 42 V"}
    assert wanted.items() <= locker.latest.items()
    assert (locker.on(), locker.rig.port.status.authorised) == ([], False)
    await locker.wait(10)
    locker.send("stop:ann")
    assert locker.state == "done"


@pytest.mark.parametrize("text", ["connect:ann:B3:U54.6:P7", "connect:ann:B1:U54.6:P16"])
async def test_a_choice_that_is_not_wired_opens_no_door(locker, text):
    locker.send(text)
    await locker.wait(1)
    assert (locker.state, locker.on()) == ("ready", [])


async def test_the_port_itself_sets_the_supply_but_no_reel(locker):
    locker.send("connect:ann:B0:U54.6:P3")
    await locker.supply(54.6, 5)
    assert locker.on() == ["p0", "p1"]


async def test_a_reel_goes_off_before_its_supply(reeling):
    reeling.send("stop:ann")
    await until(lambda: not reeling.on("two"))
    assert reeling.on(*SUPPLY) == ["p0", "p1", "p2"]
    await reeling.wait(1)
    assert (reeling.state, reeling.on()) == ("done", ["lock"])


async def test_a_reel_bears_its_batterys_low_voltage_for_long_but_no_high_one(reeling):
    wait_long(reeling.rig, 400)
    await reeling.supply(45, 15)
    assert reeling.on("two") == ["two"]
    await reeling.supply(57, 1.5)
    assert (reeling.latest["code"], reeling.on()) == (12, [])


@pytest.mark.parametrize("broken", ["dc", "p0"])
async def test_a_pin_that_fails_keeps_the_reel_off(locker, broken):
    await locker.supply(54.6, 0)
    locker.pin(broken).unlink()
    locker.send("connect:ann:B1:U54.6:P7")
    await locker.wait(11)
    assert "cannot be" in locker.latest["reason"]
    assert not any(report["out_active"] for report in locker.reports)


@pytest.mark.parametrize(
    "hold",
    [
        lambda app, held: app.send("pause:ann" if held else "continue:ann"),
        lambda app, held: app.rig.port.limits.set_outside("tariff", 0 if held else 16),
        lambda app, held: setattr(app.board, "fault", Fault.LEAKAGE if held else 0),
        lambda app, held: setattr(app.board, "reachable", not held),
    ],
    ids=["pause", "limit", "fault", "lost board"],
)
async def test_a_reel_is_off_while_the_port_is_and_is_checked_again(reeling, hold):
    hold(reeling, True)
    await reeling.supply(20, 2)
    assert reeling.on("two", *SUPPLY) == []
    hold(reeling, False)
    await reeling.wait(4)
    assert reeling.on("two", "p0") == ["p0"]
    await reeling.supply(54.6, 2.5)
    assert reeling.on("two") == ["two"]


@pytest.mark.parametrize("reboot", [False, True])
async def test_a_reel_comes_back_after_a_restart_but_not_after_a_reboot(reeling, reboot):
    await reeling.restart(reboot=reboot)
    await reeling.wait(0.5)
    assert reeling.on("two", "lock") == []
    await reeling.wait(3)
    assert (reeling.state, reeling.on("two")) == (("completed", []) if reboot else ("charging", ["two"]))


async def in_a_lasting_fault(locker, lost=False):
    locker.charge()
    locker.board.fault, locker.board.reachable = (0, False) if lost else (Fault.LEAKAGE, True)
    await locker.wait(5)
    assert not locker.on("lock", "lamp")


@pytest.mark.parametrize("lost", [False, True], ids=["leakage", "lost board"])
async def test_in_a_fault_the_rider_has_the_page_with_the_button_that_opens_the_door(locker, lost):
    await in_a_lasting_fault(locker, lost)
    assert (locker.state, locker.latest["uid"], "code" in locker.latest) == ("completed", "ann", True)
    locker.send("stop:ann")
    for _ in range(70):
        await locker.wait(0.5)
        if locker.on("lock"):
            break
    assert (locker.state, locker.on("lock")) == ("done", ["lock"])


@pytest.mark.parametrize("restarts", [False, True])
async def test_after_a_break_in_a_fault_the_rider_still_gets_the_battery_out(locker, restarts):
    await in_a_lasting_fault(locker)
    locker.send("break")
    await locker.wait(5)
    assert (locker.done["uid"], locker.on("lock")) == ("ann", [])
    if restarts:
        await locker.restart()
        await locker.wait(2)
    assert (locker.state, locker.latest["uid"]) == ("completed", "ann")
    locker.send("stop:ann")
    await locker.wait(0.5)
    assert locker.on("lock")
    await locker.door(True)
    await locker.wait(3)
    await locker.door(False)
    locker.send("stop:ann")
    await locker.wait(0.5)
    assert (locker.state, "uid" in locker.latest, locker.on("lock")) == ("error", False, [])
    assert locker.states.count("done") == 1


async def test_an_operator_can_unlock_in_any_state_but_a_rider_needs_the_key(locker):
    locker.send("unlock")
    await locker.wait(0.5)
    assert not locker.on("lock")
    locker.rig.component("delfast").actions()["unlock"]()
    await locker.wait(0.5)
    assert locker.on("lock")


@pytest.mark.parametrize("fields", ["B0:D", "D", "B1:U54.6:P7:D"])
async def test_connect_may_ask_for_the_door(locker, fields):
    locker.send(f"connect:rider:{fields}")
    await locker.wait(0.5)
    assert (locker.state, locker.on("lock")) == ("busy", ["lock"])

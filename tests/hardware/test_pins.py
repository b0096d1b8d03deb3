import pytest

from evsed.hardware import pins
from evsed.station.faults import Fault
from tests.support.rig import Rig
from tests.support.wait import until


@pytest.fixture
def value(tmp_path):
    path = tmp_path / "value"
    path.write_text("1\n")
    return path


@pytest.fixture
async def pin(tmp_path, value):
    rigs = []

    async def start(kind, options=""):
        rigs.append(Rig(tmp_path, f"config {kind} 'pin'\n option path {value}\n {options}"))
        await rigs[0].start()
        return rigs[0], rigs[0].component(kind)

    yield start
    await rigs[0].stop()


@pytest.mark.parametrize(
    ("options", "safe", "other"),
    [
        ("", "0", "1"),
        ("option active_low 1", "1", "0"),
        ("option safe_state 1; option high_value 255", "255", "0"),
    ],
)
async def test_an_output_is_in_its_safe_state_at_start_and_stop(tmp_path, value, options, safe, other):
    value.write_text("7")
    rig = Rig(tmp_path, f"config output 'pin'\n option path {value}\n {options}")
    await rig.start()
    output = rig.component("output")
    assert value.read_text().strip() == safe
    output.set(not output.is_on)
    await until(lambda: value.read_text().strip() == other)
    await rig.stop()
    assert value.read_text().strip() == safe


async def test_a_pulse_ends_by_itself(pin, value):
    rig, output = await pin("output")
    output.pulse(2)
    await until(lambda: value.read_text() == "1\n")
    rig.advance(1.9)
    assert output.is_on
    rig.advance(0.2)
    await until(lambda: value.read_text() == "0\n")


async def test_a_missing_output_is_an_error_until_it_appears(pin, value):
    value.unlink()
    rig, output = await pin("output")
    assert (rig.station.error, output.failed, value.exists()) == (Fault.PIN_FAILED, True, False)
    value.touch()
    rig.advance(3)
    await until(lambda: rig.station.error == 0)
    assert value.read_text() == "0\n"


@pytest.mark.parametrize(
    ("options", "raw", "expected"),
    [("", "1", 1), ("option active_low 1", "1", 0), ("option scale 0.02", "2730", 54.6), ("", "nan", None)],
)
async def test_an_input_reads_a_contact_or_a_voltage(pin, value, options, raw, expected):
    _, source = await pin("input", options)
    value.write_text(f"{raw}\n")
    assert await source.read() == pytest.approx(expected)


async def test_a_watcher_hears_each_change_and_a_lost_pin_reads_unknown(pin, value):
    rig, source = await pin("input", "option poll_interval 0.01")
    heard = []
    source.watch(heard.append)
    await until(lambda: heard)
    value.unlink()
    await until(lambda: rig.station.error == Fault.PIN_FAILED)
    value.write_text("0\n")
    await until(lambda: heard[-1] == 0)
    assert (heard, rig.station.error) == ([1, None, 0], 0)


@pytest.fixture
def gpio(tmp_path, monkeypatch):
    """Makes a chip with 32 lines, and its line 17."""
    monkeypatch.setattr(pins, "SYSFS_GPIO", str(tmp_path))

    def add(base, label):
        for folder in (f"gpiochip{base}", f"gpio{base + 17}"):
            (tmp_path / folder).mkdir()
        for name, text in {"label": label, "base": base, "ngpio": 32}.items():
            (tmp_path / f"gpiochip{base}" / name).write_text(f"{text}\n")
        (tmp_path / f"gpio{base + 17}/value").touch()
        return tmp_path / f"gpio{base + 17}/value"

    return add


@pytest.mark.parametrize("base", [0, 512])
async def test_a_pin_by_label_and_offset_is_the_same_under_each_kernel(tmp_path, gpio, base):
    other, line = gpio(480, "expander"), gpio(base, "INT34BB:00")
    rig = Rig(tmp_path, "config output 'pin'\n option path gpio:INT34BB:00:17\n option safe_state 1")
    await rig.start()
    assert (line.read_text(), other.read_text(), rig.station.error) == ("1\n", "", 0)
    await rig.stop()


@pytest.mark.parametrize(
    ("pin", "cause"),
    [("gpio:bank2:17", "no GPIO chip has that label; present: bank0"), ("gpio:bank0:32", "only 32 lines")],
)
def test_a_wrong_label_or_offset_names_no_other_pin(gpio, pin, cause):
    gpio(0, "bank0")
    gpio(32, "bank1")
    with pytest.raises(OSError, match=cause):
        pins.value_file(pin)

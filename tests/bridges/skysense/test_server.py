import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.config.uci import ConfigError
from evsed.station.faults import Fault
from tests.support.rig import NOT_PAUSING, PAUSING, Rig


def make(tmp_path, options="", boards=(PAUSING,)):
    rig = Rig(tmp_path, f"config skysense\n {options}", boards)
    rig.advance(1)
    return rig


def ask(rig, request, port=1):
    server = rig.component("skysense").server
    device = server.devices[port - 1]
    reply, uuid = server.answer([bytes.fromhex(request), device.name, device.uuid])
    assert uuid == device.uuid
    return reply.hex(" ")


def state(rig, port=1):
    rig.advance(6)
    return struct.unpack("<6H", bytes.fromhex(ask(rig, "0d00", port)))[1:5]


def devices(rig):
    return rig.component("skysense").server.answer([b"\x11\0"])[0]


def test_the_device_list_has_the_real_clients_layout_and_lasting_uuids(tmp_path):
    rig = make(tmp_path, boards=[PAUSING] * 2)
    listed = devices(rig)
    assert (len(listed), listed[:16].hex(" ")) == (
        8 + 2 * 56,
        "12 00 00 00 02 00 00 00 01 00 00 00 00 00 01 00",
    )
    assert (listed[32:64], listed[88:94]) == (b"port1".ljust(32, b"\0"), b"port2\0")
    assert listed[16:32] != listed[72:88]
    rig.config += "option unpadded_list 1"
    rig.restart(crash=True)
    rig.advance(1)
    assert devices(rig) == listed[:6] + listed[8:]


def test_the_state_follows_a_session(tmp_path):
    rig = make(tmp_path, "option voltage_divisor 10")
    assert state(rig) == (0, 23000, 0, 2)
    rig.port.set_mode(3)
    rig.plug()
    assert state(rig) == (0, 23000, 0, 9)
    rig.port.set_mode(2)
    assert state(rig) == (0, 23000, 32000, 16)
    rig.board.car.willing = False
    assert state(rig)[3] == 19
    rig.board.fault = Fault.LEAKAGE
    assert state(rig)[3] == 25
    rig.board.reachable = False
    assert state(rig) == (5, 0, 0, 0)


def test_mains_voltage_saturates(tmp_path):
    assert state(make(tmp_path))[1] == 65535


@pytest.mark.parametrize(("lift", "reinitialisations"), [("0500", 0), ("0f00", 1)])
def test_stop_is_a_lasting_limit_that_start_and_reset_lift(tmp_path, lift, reinitialisations):
    rig = make(tmp_path)
    rig.plug()
    assert ask(rig, "0700") == "08 00 00 00"
    assert state(rig)[3] == 250
    rig.restart(crash=True)
    assert (rig.board.wanted.current_a, rig.port.status.limited_by) == (0, "skysense")
    ask(rig, lift)
    assert (state(rig)[3], rig.board.reinitialisations) == (16, reinitialisations)


def test_start_authorises_nothing(tmp_path):
    rig = make(tmp_path)
    rig.port.claim("evm")
    rig.plug()
    ask(rig, "0500")
    assert state(rig)[3] == 9


def test_a_board_that_cannot_pause_is_never_said_to_have_stopped(tmp_path):
    rig = make(tmp_path, boards=[NOT_PAUSING])
    rig.plug()
    assert (ask(rig, "0700"), state(rig)[3]) == ("08 00 5f 00", 16)


@pytest.mark.parametrize("request_", ["0500", "0700", "0900", "0f00", "0300 0000 01000000 05000000"])
def test_report_only_refuses_every_change(tmp_path, request_):
    assert ask(make(tmp_path, "option report_only 1"), request_).endswith("01 00")


def test_parameters_are_packed_densely_and_persist(tmp_path):
    rig = make(tmp_path)
    assert ask(rig, "0300 beef 02080000 07000000 ffffffff") == "04 00 00 00"
    ask(rig, "0300 0000 04000000 09000000")
    rig.advance(6)
    rig.restart(crash=True)
    assert ask(rig, "0100 beef 07080000") == "02 00 00 00 01 00 00 00 07 00 00 00 09 00 00 00 ff ff ff ff"


def test_the_wait_parameter_delays_each_car_but_not_a_restart(tmp_path):
    rig = make(tmp_path)
    ask(rig, "0300 0000 00100000 1e000000")
    rig.advance(1)
    rig.plug()
    rig.advance(29)
    assert rig.board.energy_wh == 0
    rig.advance(3)
    rig.restart()
    assert (rig.board.charging, rig.board.wanted.current_a) == (True, 32)


def test_the_finish_threshold_decides_when_a_car_counts_as_full(tmp_path):
    rig = make(tmp_path)
    rig.plug()
    rig.board.car.max_current_a = 3
    rig.advance(60)
    assert state(rig)[3] == 16
    ask(rig, "0300 0000 00010000 a00f0000")
    assert state(rig)[3] == 19


def test_a_cover_is_an_output_where_one_is_configured(tmp_path):
    rig = make(tmp_path, "list cover 2:lid\nconfig output lid\n option path /none", [PAUSING] * 2)
    assert (ask(rig, "0900"), rig.component("output").is_on) == ("0a 00 5f 00", False)
    assert (ask(rig, "0900", port=2), rig.component("output").is_on) == ("0a 00 00 00", True)
    assert (ask(rig, "0b00", port=2), rig.component("output").is_on) == ("0c 00 00 00", False)


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("", "00 00 16 00"),
        ("05", "00 00 16 00"),
        ("0000", "00 00 16 00"),
        ("1500", "00 00 16 00"),
        ("1400", "15 00 16 00"),
        ("0100 0000", "02 00 16 00"),
        ("0300 0000 03000000 01000000", "04 00 16 00"),
        ("0300 0000 00100000 ffffffff", "04 00 16 00"),
    ],
)
def test_a_malformed_request_gets_einval(tmp_path, request_, reply):
    assert ask(make(tmp_path), request_) == reply


def test_an_unknown_device_gets_enodev_and_a_padded_name_is_known(tmp_path):
    server = make(tmp_path).component("skysense").server
    uuid = server.devices[0].uuid
    assert server.answer([b"\7\0", b"port1", bytes(16)]) == [b"\x08\0\x13\0", bytes(16)]
    assert server.answer([b"\x0d\0", b"other", uuid])[0] == b"\x0e\0\x13\0" + bytes(8)
    assert server.answer([b"\5\0", b"port1".ljust(32, b"\0"), uuid])[0] == b"\6\0\0\0"


def test_any_request_gets_a_reply(tmp_path):
    rig = make(tmp_path)

    @given(st.integers(0, 22), st.binary(max_size=64))
    def check(kind, rest):
        server = rig.component("skysense").server
        reply = server.answer([bytes([kind, 0]) + rest, b"port1", server.devices[0].uuid])[0]
        assert reply[0] == (kind + 1 if 0 < kind < 21 else 0)

    check()


@pytest.mark.parametrize(
    "option", ["listen 5555", "listen 'host.example:5555'", "listen 127.0.0.1:65535", "cover lid", "port 2"]
)
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(ConfigError, match=f"test.conf:2: config skysense, option {option.split()[0]}"):
        make(tmp_path, f"option {option}")

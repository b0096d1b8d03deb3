import pytest

from evsed.meters import homewizard, shelly
from evsed.meters.login import Login
from evsed.meters.modbus import sunspec_models
from evsed.meters.telegram import TelegramReader, checksum, decode
from evsed.sim.meters import Circuit, SimP1
from evsed.system.network import PeerError

GOOD = SimP1(Circuit((5.0, 0.0, -3.0))).telegram()


def telegram(*lines, digits="{:04X}"):
    body = "\r\n".join(["/XMX5", "", *lines, "!"]).encode()
    return body + digits.format(checksum(body)).encode() + b"\r\n"


def outcomes(*pieces):
    reader = TelegramReader()
    found = [each for piece in pieces for each in reader.feed(piece)]
    return [str(each) if isinstance(each, PeerError) else decode(each).power_w for each in found]


def test_the_checksum_is_crc_16_arc():
    assert checksum(b"123456789") == 0xBB3D


def test_a_telegram_is_found_byte_by_byte_behind_half_of_another():
    stream = GOOD[70:] + b"\0" + GOOD
    assert outcomes(*(stream[at : at + 1] for at in range(len(stream)))) == [460]


def test_no_single_changed_or_lost_byte_gives_a_wrong_value():
    for at in range(len(GOOD)):
        for damaged in (GOOD[:at] + GOOD[at + 1 :], GOOD[:at] + bytes([GOOD[at] ^ 4]) + GOOD[at + 1 :]):
            reader = TelegramReader()
            found = reader.feed(damaged + GOOD + GOOD)
            assert {each for each in found if isinstance(each, bytes)} == {GOOD[:-6]}


def test_a_checksum_may_lack_its_leading_zero():
    lines = next(
        lines
        for watts in range(99)
        if len(telegram(*(lines := [f"1-0:1.7.0({watts}*W)"]), digits="{:X}").partition(b"!")[2]) == 5
    )
    assert outcomes(telegram(*lines, digits="{:X}")) == [float(lines[0][10:-3])]


def test_only_an_old_meter_may_send_no_checksum():
    old = telegram("1-0:1.7.0(0001.01*kW)", "1-0:2.7.0(0000.00*kW)", digits="")
    assert outcomes(old) == [1010]
    assert outcomes(GOOD, old) == [460, "a telegram lacks its checksum"]
    assert outcomes(telegram("1-3:0.2.8(50)", digits="")) == ["a telegram lacks its checksum"]


@pytest.mark.parametrize("flood", [b"x" * 9000, b"/a\r\n" + b"b\r\n" * 3000])
def test_endless_input_is_refused_and_the_next_telegram_is_read(flood):
    problem, power_w = outcomes(flood, b"\r\n" + GOOD)
    assert ("not a P1 telegram" in problem or "longer than" in problem, power_w) == (True, 460)


def test_whole_amperes_get_their_fraction_from_the_power_and_gas_is_ignored():
    lines = ["1-0:31.7.0(005*A)", "1-0:21.7.0(00.000*kW)", "1-0:22.7.0(01.311*kW)", "0-1:1.7.0(9*kW)"]
    found = decode(telegram(*lines, "1-0:1.8.1(1.5*kWh)", "1-0:1.8.2(2*kWh)")).checked()
    assert (found.power_w, found.currents_a, found.import_wh, found.export_wh) == (None, (-5.7,), 3500, None)


@pytest.mark.parametrize(
    ("data", "currents_a"),
    [
        ({"active_power_w": -50, "active_power_l1_w": -50, "active_current_a": 0.3}, (-0.3,)),
        (
            {"active_power_w": 50, "active_power_l1_w": 50, "active_power_l2_w": 0, "active_current_a": 1},
            None,
        ),
        ({"active_power_w": 50, "active_current_l1_a": True}, None),
    ],
)
def test_homewizard_fields_that_are_absent_or_odd(data, currents_a):
    assert homewizard.decode(data).checked().currents_a == currents_a


def test_an_old_homewizard_without_a_total_counts_all_its_tariffs():
    data = {"total_power_import_t1_kwh": 10.5, "total_power_import_t2_kwh": 2.0}
    assert homewizard.decode(data)[2:4] == (12500, None)


def test_a_shelly_channel_that_is_not_valid_makes_the_sum_unknown():
    good = {"power": 300, "reactive": 400, "voltage": 250, "is_valid": True}
    channels = shelly.decode_gen1({"emeters": [good, good | {"is_valid": False}]})
    assert (channels[0].currents_a, shelly.combine(channels).power_w) == ((2,), None)


@pytest.mark.parametrize(("value", "factor"), [(0x8000, 0), (5, 0x8000), (5, 400)])
def test_sunspec_markers_and_absurd_factors_are_unknown(value, factor):
    assert sunspec_models.Point(0, "int16", 1).value([value, factor]) is None


def test_digest_authentication_gives_the_answer_in_rfc_7616(monkeypatch):
    class Nonce:
        def hex(self):
            return "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"

    monkeypatch.setattr("os.urandom", lambda count: Nonce())
    login = Login("Mufasa", "Circle of Life")
    assert not login.headers("/dir/index.html")
    nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
    assert login.accept(f'Digest realm="http-auth@example.org", qop="auth, auth-int", nonce="{nonce}"')
    expected = 'response="753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"'
    assert expected in login.headers("/dir/index.html")["Authorization"]

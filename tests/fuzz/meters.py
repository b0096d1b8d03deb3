"""What meters, Modbus devices and HTTP servers send."""

import asyncio
import contextlib
import json
import math
from unittest import mock

from evsed.meters import homewizard, shelly, telegram, web
from evsed.meters.login import Login
from evsed.meters.modbus import sunspec_models
from evsed.meters.modbus.sunspec import SunSpecConfig, SunSpecMeter
from evsed.meters.modbus.tables import TABLES
from evsed.modbus import frames
from evsed.sim.meters import Circuit, SimHomeWizard, SimP1, SimShelly, SimSunSpec
from evsed.sim.modbus import crc
from evsed.system.http import MAX_HEAD_BYTES, Response, read_response
from evsed.system.network import Failure, PeerError
from tests.fuzz.target import in_pieces, target, text_of

CIRCUIT = Circuit((-7.5, 3.0, 0.0), solar_w=900, battery_w=200)
REQUESTS = (frames.Request(1, frames.READ_INPUT, 4, 2), frames.Request(1, frames.WRITE_MANY, 261, 1, [160]))
REPLIES = [bytes.fromhex(each) for each in ("01 04 04 0001 0002", "01 10 0105 0001", "01 84 02")]


def usable(measurement):
    for each in (measurement.checked(), measurement.checked().inverted()):
        values = (each.power_w, each.import_wh, *(each.currents_a or ()), *(each.voltages_v or ()))
        assert all(value is None or (math.isfinite(value) and abs(value) <= 1e13) for value in values)


def words_of(data):
    return [int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]


@target(*(reply + crc(reply) for reply in REPLIES), *(b"\0\1\0\0\0" + bytes([len(r)]) + r for r in REPLIES))
def modbus_reply(data):
    for request in REQUESTS:
        for find in (
            lambda request=request: frames.find_rtu_reply(data, request),
            lambda: frames.take_tcp_reply(bytearray(data), 1),
        ):
            with contextlib.suppress(frames.ModbusError):
                if reply := find():
                    assert len(request.result(reply)) == (0 if request.values else request.words)
        for rtu in (True, False):
            sent = request.frame(None if rtu else 1)
            assert frames.register_answered(sent, data, rtu) in (None, request.register)


@target(b"".join(word.to_bytes(2) for word in SimSunSpec(CIRCUIT).table(3)[40000][-109:]))
def modbus_registers(data):
    words = words_of(data)
    for model in (201, 203, 213):
        usable(sunspec_models.meter([model, *words[1:]]))
    if sunspec_models.count_inputs(len(words)) >= 3:
        sunspec_models.hybrid_powers_w(words)
    assert sunspec_models.serial(words).isprintable()
    for table in TABLES.values():
        usable(table.decode(dict(enumerate(words, table.voltages_v[0].address))))


class _Registers:
    """In place of a ModbusDevice that has these words from 40000 on."""

    def __init__(self, words):
        self.words = words

    async def read_holding(self, register, count):
        assert 1 <= count <= 125
        assert register + count <= 0x10000
        found = self.words[register - 40000 :][:count] if register >= 40000 else []
        if len(found) < count:
            raise frames.ModbusError(Failure.REFUSED, "no such register", 2)
        return found


@target(b"".join(word.to_bytes(2) for word in SimSunSpec(CIRCUIT).table(3)[40000]))
async def sunspec_model_list(data):
    for role in ("grid", "solar", "battery"):
        meter = SunSpecMeter(SunSpecConfig(type="sunspec", role=role, device="/none"), mock.Mock())
        meter.device = _Registers(words_of(data))
        with contextlib.suppress(PeerError):
            await meter.identify()
            usable(await meter.read())


@target(SimP1(CIRCUIT).telegram(), b"/ISk5\r\n\r\n1-0:1.7.0(0001.01*kW)\r\n1-0:31.7.0(003*A)\r\n!\r\n")
def p1_telegram(data):
    reader = telegram.TelegramReader()
    for piece in in_pieces(data):
        for found in reader.feed(piece):
            assert isinstance(found, PeerError) or len(found) <= telegram.MAX_TELEGRAM_BYTES * 2 + 16
    usable(telegram.decode(data))
    assert telegram.serial_in(data).isprintable()


def _gen1():
    meter = SimShelly(CIRCUIT)
    meter.model = "EM"
    return meter.answer("/status", "")


@target(
    json.dumps(SimHomeWizard(CIRCUIT).answer("/api/v1/data", "").body),
    json.dumps(SimShelly(CIRCUIT).answer("/rpc/EM.GetStatus?id=0", "").body),
    json.dumps(_gen1().body),
)
def meter_json(data):
    with contextlib.suppress(PeerError):
        record = web.json_object(Response(200, {}, data))
        usable(homewizard.decode(record))
        usable(shelly.combine(shelly.decode_gen1(record)))
        usable(shelly.combine([*shelly.decode_em(record, record)[:2], shelly.decode_em1(record, record)]))


@target(
    b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}",
    b"HTTP/1.1 100 \r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a\r\n{}\r\n0\r\n\r\n",
    b'HTTP/1.0 401 No\r\nWWW-Authenticate: Digest qop="auth", realm="a", nonce="1", opaque=x\r\n\r\nbody',
)
async def http_reply(data):
    reader = asyncio.StreamReader(MAX_HEAD_BYTES)
    reader.feed_data(data)
    reader.feed_eof()
    with contextlib.suppress(PeerError):
        assert len((await read_response(reader, 100)).body) <= 100
    login = Login("admin", "secret")
    login.accept(text_of(data).partition("Authenticate: ")[2])
    login.headers("/status")

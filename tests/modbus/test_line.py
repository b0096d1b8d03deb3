import asyncio
import contextlib
import functools
import itertools

import pytest

from evsed.config.schema import BadOption
from evsed.modbus import Failure, Link, ModbusDevice, ModbusError, ModbusOptions
from evsed.modbus.frames import READ_INPUT, WRITE_MANY, Request, find_rtu_reply, take_tcp_reply
from evsed.sim.modbus import DropConnection, ExceptionReply, ModbusServer, SimUnit, crc
from evsed.system.channel import SerialPort
from evsed.system.network import Endpoint
from tests.support.loop import JumpingLoop


class Registers(SimUnit):
    def __init__(self):
        self.words = list(range(100))

    def read(self, function, address, count):
        if address == 666:
            raise DropConnection
        if address >= 100:
            raise ExceptionReply(address - 100)
        return self.words[address : address + count]

    def write(self, function, address, values):
        self.words[address : address + len(values)] = values


def simulated(test):
    @functools.wraps(test)
    def run(*arguments, **named):
        with asyncio.Runner(loop_factory=JumpingLoop) as runner:
            runner.run(test(*arguments, **named))

    return run


def now():
    return asyncio.get_running_loop().time()


def on_one_line(*addresses, rtu=True, control=(), gap_s=0.0):
    server = ModbusServer({1: Registers(), 2: Registers()})
    line = server.line(rtu)
    links = (Link(Endpoint("memory", 502), address, rtu, gap_s=gap_s) for address in addresses)
    return server, *(ModbusDevice(link, control=link.address in control, line=line) for link in links)


async def failure(request):
    with pytest.raises(ModbusError) as caught:
        await request
    return caught.value


async def poll(device):
    while True:
        with contextlib.suppress(ModbusError):
            await device.read_input(0)


async def poll_slowly(device):
    while True:
        with contextlib.suppress(ModbusError):
            await device.read_input(0)
        await asyncio.sleep(1)


def test_frames_equal_those_in_heidelbergs_examples():
    assert Request(1, READ_INPUT, 4, 15).frame(None).hex(" ") == "01 04 00 04 00 0f f1 cf"
    assert Request(1, WRITE_MANY, 261, 1, [160]).frame(None).hex(" ") == "01 10 01 05 00 01 02 00 a0 b6 bd"


def test_a_reply_is_found_behind_noise_and_another_devices_late_reply():
    def framed(text):
        return bytes.fromhex(text) + crc(bytes.fromhex(text))

    request = Request(1, READ_INPUT, 0, 1)
    received = b"\0\x01\x04\xff" + framed("02 04 02 0063") + framed("01 04 02 002a") + b"\0"
    assert request.result(find_rtu_reply(received, request)) == [42]
    assert not find_rtu_reply(received[:-2], request)


@pytest.mark.parametrize("reply", ["04 04 0001 0002", "03 02 0001", "04 02 00", "84", "63", "83 02"])
def test_a_reply_to_something_else_is_a_bad_frame(reply):
    with pytest.raises(ModbusError) as caught:
        Request(1, READ_INPUT, 0, 1).result(bytes.fromhex(reply))
    assert caught.value.kind is Failure.BAD_FRAME


def test_a_stream_of_another_protocol_is_refused_at_once():
    with pytest.raises(ModbusError, match="not Modbus TCP"):
        take_tcp_reply(bytearray(b"HTTP/1.1 400 Bad Request"), 1)


@simulated
async def test_control_goes_before_meters_that_asked_earlier():
    server, meter, box = on_one_line(1, 2, control=[2], gap_s=0.1)
    await asyncio.gather(meter.read_input(0), box.read_input(0))
    server.requests.clear()
    await asyncio.gather(*(meter.read_input(each) for each in range(3)), box.write_register(5, 60))
    assert [request.unit for request in server.requests] == [2, 1, 1, 1]
    assert all(later.time - earlier.time >= 0.1 for earlier, later in itertools.pairwise(server.requests))


@pytest.mark.parametrize("rtu", [True, False])
@simulated
async def test_dead_devices_delay_a_live_one_by_one_time_out_and_can_come_back(rtu):
    server, live, *dead = on_one_line(1, 7, 8, 9, rtu=rtu, control=[7, 8])
    server.delay_s = 0.02
    await live.read_input(0)
    polls = [asyncio.create_task(poll(device)) for device in dead]
    for turn in range(60):
        await asyncio.sleep(turn % 7 * 0.3)
        began = now()
        for _ in range(5):
            await live.read_input(0)
        assert now() - began < 1 + 5 * 0.021
    server.units[9] = Registers()
    await asyncio.sleep(7)
    assert [device.answers for device in dead] == [False, False, True]
    assert live.connections == 1
    for task in polls:
        task.cancel()


@simulated
async def test_a_device_that_has_missed_one_reply_does_not_queue_behind_the_dead():
    server, live, *dead = on_one_line(1, 6, 7, 8, 9)
    polls = [asyncio.create_task(poll(device)) for device in dead]
    await asyncio.sleep(20)
    unit = server.units.pop(1)
    await failure(live.read_input(0))
    server.units[1], began = unit, now()
    await live.read_input(0)
    assert now() - began < 2.1  # its own pause, and one other device's time-out
    for task in polls:
        task.cancel()


@simulated
async def test_a_mute_connection_is_replaced_although_an_idle_device_has_not_noticed():
    server, busy, idle = on_one_line(1, 2, rtu=False)
    await idle.read_input(0)
    server.clients[0].receive = lambda data: None
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(poll_slowly(busy), 30)
    assert (busy.answers, busy.connections) == (True, 2)


@pytest.mark.parametrize("next_to_ask", ["the same", "another at its address"])
@pytest.mark.parametrize("rtu", [True, False])
@simulated
async def test_a_late_reply_is_not_taken_for_the_next(rtu, next_to_ask):
    server, device, other = on_one_line(1, 1, rtu=rtu)
    await other.read_input(0)
    server.delay_s = 1.5
    assert (await failure(device.read_input(11))).kind is Failure.SILENT
    server.delay_s = 0.9
    assert await (device if next_to_ask == "the same" else other).read_input(22) == [22]


@simulated
async def test_the_reply_to_a_cancelled_request_is_not_taken_for_the_next():
    server, device = on_one_line(1)
    server.delay_s = 0.5
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(device.read_input(11), 0.2)
    assert await device.read_input(22) == [22]


@simulated
async def test_noise_never_gives_a_wrong_value():
    server, device = on_one_line(1)
    server.noise, kinds = 0.05, set()
    for address in range(90):
        try:
            assert await device.read_input(address, 4) == [*range(address, address + 4)]
            kinds.add(None)
        except ModbusError as error:
            kinds.add(error.kind)
    assert kinds == {None, Failure.BAD_FRAME}


@simulated
async def test_exceptions_are_named_and_a_gateways_mean_silence():
    _, device = on_one_line(1, rtu=False)
    refusal = await failure(device.read_holding(102))
    assert (refusal.kind, refusal.code) == (Failure.REFUSED, 2)
    assert str(refusal) == "it refuses to read register 102 (exception 2, illegal address)"
    assert (await failure(device.read_holding(111))).kind is Failure.SILENT


@pytest.mark.parametrize("way", ["tcp", "rtu_over_tcp", "serial"])
async def test_two_devices_share_a_real_line_and_come_back_after_its_loss(way, tmp_path):
    server = ModbusServer({1: Registers(), 2: Registers()})

    async def plug_in(host=":0"):
        if way == "serial":
            server.open_pty(str(tmp_path / "tty"))
            return {"device": str(tmp_path / "tty"), "parity": "even"}
        host = await server.listen_tcp(int(host.rpartition(":")[2]), rtu=way != "tcp")
        return {"host": Endpoint.parse(host), "rtu_over_tcp": way != "tcp"}

    place = await plug_in()
    one, two = (ModbusDevice(ModbusOptions(**place, address=each, timeout_s=5).link) for each in (1, 2))
    await asyncio.gather(one.write_register(3, 33), two.write_registers(3, [44, 55]))
    assert await asyncio.gather(one.read_holding(3, 2), two.read_input(3, 2)) == [[33, 4], [44, 55]]
    assert two.connections == 1
    server.close()
    for _ in range(2):
        assert (await failure(one.read_input(0))).kind is Failure.UNREACHABLE
    await plug_in(str(place.get("host")) if way != "serial" else "")
    assert await one.read_input(9) == [9]
    assert two.connections == 2
    assert [frame["direction"] for frame in one.trace.frames()][-2:] == ["sent", "received"]
    one.close()
    two.close()
    server.close()


def test_options_give_a_link_and_refuse_what_cannot_share_a_line():
    def options(**given):
        return ModbusOptions(**{"device": "/dev/a", **given})

    assert options(parity="even").link[:3] == (SerialPort("/dev/a", 9600, "E"), 1, True)
    assert options(address=2).conflict_with(options()) is None
    assert options(device="/dev/b").conflict_with(options()) is None
    assert options().conflict_with(options())[0] == "address"
    assert "another speed" in options(address=2, baud=19200).conflict_with(options())[1]
    for bad in ({"device": ""}, {"host": Endpoint("h", 0)}, {"rtu_over_tcp": True}):
        with pytest.raises(BadOption):
            options(**bad)

"""What arrives through a broker or ZeroMQ. Each line of a script starts with the digit of its topic."""

import contextlib
import json
import math

from evsed.bridges.delfast import commands
from evsed.bridges.skysense.config import SkysenseConfig
from evsed.bridges.skysense.server import Server
from evsed.component import Context
from evsed.sim.demo.config import section
from evsed.station.errors import NotAllowed
from evsed.system import payloads
from tests.fuzz.stand import CARD, Stand, plan_of
from tests.fuzz.target import target, text_of

DEVICE, POINT, SESSION = (f"123e4567-e89b-42d3-a456-42661417400{digit}" for digit in range(3))
KEY = "0123456789abcdef"
PLANS = {
    kind: plan_of(section(kind, broker="home", **options))
    for kind, options in {
        "mqtt": {"evcc": 1, "limit_ttl": 5, "discovery": 0},
        "grid": {"power_topic": "0", "power_field": "a.1.16.7.0", "solar_topic": "1", "current_topic": ["2"]}
        | {"current_field": ["a", "b", "c"], "current_scale": 0.001, "sign_field": ["c", "b", "a"]},
        "mechi": {"device_id": DEVICE},
        "evm": {"device_id": "d"},
        "delfast": {"station_id": "s"},  # with no service key, so that no input can run a program
    }.items()
}
NO_BRIDGE = plan_of("")


async def _play(kind, topics, script):
    stand = Stand(PLANS[kind])

    async def send(line):
        if line:
            stand.broker.send(topics[(line[0] - ord("0")) % len(topics)], line[1:])

    await stand.play(script, send)
    json.dumps(stand.diagnostics(), allow_nan=False)
    return stand


@target('{"a": [1, -2.5e3, "]\\"[", null, {"b": true}]}', " 1.5e3 ")
def broker_payloads(data):
    """Whatever is accepted is what the standard library reads, and can be written again."""
    text = text_of(data)
    with contextlib.suppress(payloads.BadMessage):
        assert math.isfinite(payloads.parse_number(text))
    with contextlib.suppress(payloads.BadMessage):
        value = payloads.parse_json(text)
        assert value == json.loads(text) == payloads.parse_json(payloads.to_json(value), 10**7)


@target(
    "P\n01\n116.5\n210\n3-auth\nW\n3+auth\nR\nW",
    "P\n5true\n616\nW\n50\n4\n73\nR",
    'P\n8on\n9{"energy": 2000, "by": "7:00", "days": ["mon-wed"]}\nW\n:500\n;6:30\nR\nW',
)
async def mqtt_commands(data):
    names = ("set_mode", "set_current_user", "set_current_limit", "set_mode_traps", "enable_night")
    topics = [f"prism/1/command/{name}" for name in names]
    topics += ["prism/1/evcc/enable", "prism/1/evcc/maxcurrent", "prism/2/command/set_mode"]
    topics += [
        f"prism/1/command/{name}" for name in ("boost", "set_plan", "set_plan_energy", "set_plan_time")
    ]
    free = text_of(data[:40]).split("/")
    await _play("mqtt", [*topics, f"prism/{free[0]}/command/{free[-1]}"], data)


@target('0{"a": [0, {"16.7.0": -512.5}]}\n1230\n2{"a": 1500, "b": "2.5", "c": 0}\nW\n2{"a": 1}')
async def grid_readings(data):
    grid = (await _play("grid", "012", data)).station.grid
    json.dumps([grid.power_w.value, grid.solar_w.value, grid.currents_a.value], allow_nan=False)


@target(f'0{POINT}\nC\n1"{SESSION}"\nP\nW\nR\nC\n2{SESSION}\nW\n3{{}}\nU')
async def mechi_messages(data):
    topics = [f"chargepoint/{POINT}/{end}" for end in ("session/start", "session/stop", "stop")]
    await _play("mechi", [f"wakeup/{DEVICE}", *topics], data)


@target(
    f'C\n0{{"cardUid": "{CARD}", "cardBalance": 3, "price": 500}}\nP\nW\nR\nW\nU\n'
    f'1{{"cardUid": "{CARD}", "energy": 12, "amount": 3, "accumulated": 12, "acknowledgement": "SUCCESS"}}'
)
async def evm_messages(data):
    stand = await _play("evm", ["d.START_CHARGING", "d.TRANS_ACK"], data)
    for bill in stand.broker.objects("d.RESP_CHARGING_INFO"):
        assert type(bill["amount"]) is int
        assert 0 <= bill["amount"] <= bill["energy"] * bill["price"] // 1000


@target(
    "1hello:u\n0connect:u:B0:U54.6:P3\nP\nW\n0pause:u\nR\n0continue:u\nW\n0stop:u\nU\nW\n0break",
    f"{KEY}:fwupdate:v1.2",
)
async def delfast_commands(data):
    with contextlib.suppress(payloads.BadMessage, NotAllowed):
        command = commands.parse(text_of(data), KEY)
        assert command.verb not in commands.SERVICE_VERBS or text_of(data).strip().startswith(f"{KEY}:")
    await _play("delfast", ["charger/s/commands", "charger/commands"], data)


@target(
    *(b"P\n%c\0\nW" % kind for kind in range(5, 20, 2)),
    b"\3\0\0\0\0\x11\0\0\1\0\0\0\5\0\0\0\nP\nW\n\1\0\0\0\xff\x1f\0\0\n\x0d\0",
)
async def skysense_requests(data):
    stand = Stand(NO_BRIDGE)
    server = Server(SkysenseConfig(), Context("skysense", "", stand.station, stand.store, None, {}))

    async def send(line):
        for address in ([], line.split(b"|")[1:], *([each.name, each.uuid] for each in server.devices)):
            reply, *_ = server.answer([line, *address])
            assert len(reply) >= 4
        server.events()

    await stand.play(data.replace(b"R", b"r"), send)  # this server would not follow a restart

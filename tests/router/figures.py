"""Measures the daemon's memory and counts its instructions. Each function yields rows of the report."""

from evsed.sim.demo.config import section
from tests.router.machine import NS_PER_INSTRUCTION
from tests.router.station import SOCKET

WINDOW_S = 30
# The machine has no network and nothing listens on it, so these load their code and keep dialling.
MQTT = section("broker", "b", url="mqtt://127.0.0.1") + section("mqtt", broker="b")
MQTTS = MQTT.replace("mqtt:", "mqtts:")
OCPP = section("ocpp", url="wss://127.0.0.1/ocpp", station_id="s", port=[2])
DEVICES = (
    section("meter", type="sdm630", role="grid", host="127.0.0.1")
    + section("controller", driver="alfen", host="127.0.0.1:503")
    + section("tariff", source="energy-charts", area="DE-LU", url="https://127.0.0.1")
)
COMBINATIONS = {
    "with MQTT": MQTT,
    "with MQTT over TLS": MQTTS,
    "with OCPP too": MQTTS + OCPP,
    "with a Modbus meter, a wallbox and prices too": MQTTS + OCPP + DEVICES,
}


async def memory(station):
    await station.boot()
    await station.start()
    await station.commission()
    await station.plug_in()
    yield "Memory, two ports charging", await _resident(station)
    for name, sections in COMBINATIONS.items():
        await station.stop()
        await station.start(sections)
        await station.machine.sh("sleep 10")
        yield f"Memory, {name}", await _resident(station)


async def instructions(station):
    await station.boot(counting=True)
    await station.start()
    yield "Instructions, start until the first answer", f"{await _executed(station) / 1e9:.2f} G"
    await station.commission()
    yield "Instructions, two idle ports", await _load(station)
    await station.plug_in()
    yield "Instructions, two ports charging", await _load(station)
    for name, command in {
        "`evsectl status`": f"evsectl -s {SOCKET} status",
        "a script that imports argparse, json and socket": "python3 -Ic 'import argparse,json,socket'",
        "`evsed --check`": "evsed --config /tmp/config --check",
    }.items():
        yield f"Instructions, {name}", await _cost(station.machine, command)


async def _resident(station):
    sizes = await station.machine.sh(f"awk '/^(VmRSS|RssAnon)/ {{ print $2 }}' /proc/{station.pid}/status")
    resident, anonymous = (int(size) / 1024 for size in sizes.split())
    return f"{resident:.1f} MiB resident, {anonymous:.1f} of them anonymous"


async def _executed(station):
    """By the daemon's threads so far, in the kernel too."""
    times = await station.machine.sh(f"cut -d' ' -f1 /proc/{station.pid}/task/*/schedstat")
    return sum(map(int, times.split())) / NS_PER_INSTRUCTION


async def _load(station):
    before = await _executed(station)
    await station.machine.sh(f"sleep {WINDOW_S}")
    return f"{(await _executed(station) - before) / WINDOW_S / 1e6:.1f} M a second"


async def _cost(machine, command):
    """Of the second run, for which the files are in memory."""
    times = await machine.sh(f"{command} >/dev/null; time -f '%U %S' {command} 2>&1 >/dev/null")
    return f"{sum(map(float, times.split())) / NS_PER_INSTRUCTION:.2f} G"

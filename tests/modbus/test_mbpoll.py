"""mbpoll, which is built on libmodbus, reads and writes the simulators' registers."""

import asyncio
import re

import pytest

from evsed.sim.car import Car
from evsed.sim.meters import Circuit
from evsed.sim.meters.registers import SimAbb, SimSdm630
from evsed.sim.wallbox.heidelberg import SimAmperfied, SimHeidelberg
from tests.support.programs import debian_program


async def mbpoll(server, path, options, *written):
    """Over TCP if there is no path for a terminal. Returns the values that it has read."""
    program, (unit,) = debian_program("mbpoll"), server.units
    if path:
        server.open_pty(str(path))
        way = ["-m", "rtu", "-P", "none", path]
    else:
        way = ["-p", (await server.listen_tcp()).partition(":")[2], "127.0.0.1"]
    arguments = [*f"-0 -1 -B -o 10 -a {unit} {options}".split(), *way, *written]
    process = await asyncio.create_subprocess_exec(program, *arguments, stdout=asyncio.subprocess.PIPE)
    output, _ = await process.communicate()
    server.close()
    assert process.returncode == 0
    return [float(value) for value in re.findall(rb"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)]


@pytest.mark.parametrize(
    ("meter", "options", "values"),
    [
        (SimSdm630, "-t 3:float -r 6 -c 6", [7.5, 3, 0, -1725, 690, 0]),
        (SimAbb, f"-t 4:int -r {0x5B14} -c 4", [-103500, -172500, 69000, 0]),
    ],
)
@pytest.mark.parametrize("serial", [False, True])
async def test_it_reads_a_meter(meter, options, values, serial, tmp_path):
    server = meter(Circuit((-7.5, 3.0, 0.0))).server
    assert await mbpoll(server, serial and tmp_path / "tty", options) == values


@pytest.mark.parametrize(("kind", "serial"), [(SimHeidelberg, True), (SimAmperfied, False)])
async def test_it_sets_a_wallboxs_current_and_reads_the_load(kind, serial, tmp_path):
    box, path = kind(Car(phases=3, plugged=True)), serial and tmp_path / "tty"
    await mbpoll(box.server, path, "-t 4 -r 261", "105")
    box.tick(10)
    assert await mbpoll(box.server, path, "-t 3 -r 5 -c 10") == [
        7,
        105,
        105,
        105,
        350,
        230,
        230,
        230,
        1,
        7245,
    ]

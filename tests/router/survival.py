"""Two cars charge through power cuts and a full flash, and the store loses nothing."""

import asyncio
from typing import NamedTuple

from tests.router.machine import FLASH_MIB, PATIENCE_S
from tests.support.wait import until

CANNOT_WRITE = 288


class Stored(NamedTuple):
    history: list
    running: list  # the sessions' ids


async def run(station, cuts):
    """Yields the rows of the report."""
    await station.boot()
    await station.start()
    stored = await _charge_twice(station)

    limit_a, unanswered = 16, 0
    for cut in range(cuts):
        new_a = 10 + cut % 5
        answered = await _cut_during_a_write(station, new_a, changes=1 + cut % 3)
        found_a = await _come_back(station, stored)
        await station.until_error(0)
        assert found_a in ({new_a} if answered else {limit_a, new_a}), (limit_a, new_a, found_a)
        limit_a, unanswered = found_a, unanswered + (not answered)
    yield "Power cuts survived", f"{cuts}, of which {unanswered} between a write's start and its reply"

    await _fill_the_flash(station, stored, limit_a)
    yield "A full flash, and a power cut while it is full", "both cars charge on, and nothing is lost"

    await station.stop()
    await _check_integrity(station.machine)
    size = await station.machine.sh("cat /etc/evsed/evsed.db* | wc -c")
    yield f"The store's files, on {FLASH_MIB} MiB of JFFS2", f"{int(size) / 1024:.0f} KiB"


async def _charge_twice(station):
    """Leaves a finished and a running session on each port."""
    await station.commission()
    await station.plug_in()
    await station.until_status(lambda status: all(port["energy_session"] > 0 for port in status["ports"]))
    for port in station.ports:
        port.unplug()
    await station.until_ports(status="idle")
    history = (await station.call("get_sessions"))["sessions"]
    assert sorted(each["port"] for each in history) == [1, 2], history
    assert all(each["energy"] > 0 for each in history), history
    running = [port["session_id"] for port in await station.plug_in()]
    # Its reply comes after all earlier writes are on the flash.
    await station.call("set_port_info", port=2, current_max_limit=16)
    return Stored(history, running)


async def _cut_during_a_write(station, limit_a, changes):
    """Cuts the power at that many changes of the flash. Returns whether the reply came first."""
    seen = station.machine.flash()
    call = asyncio.create_task(station.try_call("set_port_info", port=2, current_max_limit=limit_a))
    while changes and not call.done():
        await asyncio.sleep(0)
        before, seen = seen, station.machine.flash()
        changes -= before != seen
    answered = call.done() and bool(call.result())
    call.cancel()
    await station.machine.cut_power()
    return answered


async def _come_back(station, stored):
    """Returns the installer's limit of port 2."""
    await station.boot()
    await station.start()
    ports = await station.until_ports(status="charging")
    assert [port["session_id"] for port in ports] == stored.running, ports
    history = (await station.call("get_sessions"))["sessions"]
    assert history == stored.history, (history, stored.history)
    return ports[1]["current_limit"]


async def _fill_the_flash(station, stored, limit_a):
    machine = station.machine
    await machine.run("dd if=/dev/urandom of=/etc/evsed/filler bs=4k")
    # JFFS2 finds a little more room each time that it collects garbage.
    for attempt in range(200):
        await machine.run("dd if=/dev/urandom bs=256 >>/etc/evsed/filler")
        new_a = 20 + attempt % 2
        if not await station.try_call("set_port_info", port=2, current_max_limit=new_a):
            break
        limit_a = new_a
    await station.until_error(CANNOT_WRITE)
    await station.call("set_current", port=2, current_max=8)
    await until(lambda: station.ports[1].board.pilot_a == 8, PATIENCE_S)
    assert all(port.board.contactor_closed for port in station.ports)

    await machine.cut_power()
    found_a = await _come_back(station, stored)
    assert found_a == limit_a, (found_a, limit_a)

    await machine.sh("rm /etc/evsed/filler")
    await station.until_error(0)
    await station.call("set_port_info", port=2, current_max_limit=16)


async def _check_integrity(machine):
    pragmas = "[c.execute('pragma ' + p) for p in ('locking_mode=exclusive', 'integrity_check')]"
    check = f"import sqlite3; c = sqlite3.connect('/etc/evsed/evsed.db'); print(*{pragmas}[1])"
    result = await machine.sh(f'python3 -c "{check}"')
    assert result == "('ok',)", result

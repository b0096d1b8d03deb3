"""`evsed devices` lists the serial devices, and `evsed probe DEVICE` finds the board on one.

Both are for the guided set-up, print JSON, and work without a configuration or a running daemon.
"""

import asyncio
import contextlib
import json
import os
import sys
from collections.abc import Sequence
from typing import Any

from evsed import registry
from evsed.drivers.base import BoardLost
from evsed.station.faults import Fault
from evsed.system import usb

LOCKS = "/proc/locks"
PROBE_S = 4.0  # for each kind of board; one that the opening has reset needs three to start
_NO_ANSWER = (
    "No board answers. Check its supply and wires. A Heidelberg needs address 1, and a car to wake it."
)


def _read(path: str) -> str:
    with contextlib.suppress(OSError), open(path, errors="replace") as file:
        return file.read(100_000).strip()
    return ""


def _description(name: str) -> str:
    folder = os.path.realpath(f"{usb.SYSFS_TTY}/{name}/device")
    while usb.usb_path(f"{usb.DEV}/{name}") and folder != "/":
        if os.path.exists(f"{folder}/idVendor"):
            words = (_read(f"{folder}/{each}") for each in ("manufacturer", "product"))
            return "".join(filter(str.isprintable, " ".join(words))).strip()[:80] or "USB serial adapter"
        folder = os.path.dirname(folder)
    return "Built-in serial port"


def _is_locked(path: str) -> bool:
    """Opening the device to find out would reset some boards."""
    node = os.stat(path)
    return f" {os.major(node.st_dev):02x}:{os.minor(node.st_dev):02x}:{node.st_ino} " in _read(LOCKS)


def list_devices() -> list[dict[str, Any]]:
    """`device` is what to configure. The system's console is listed as busy."""
    consoles = _read(f"{usb.SYSFS_TTY}/console/active").split()
    found = []
    for name in sorted(os.listdir(usb.SYSFS_TTY)) if os.path.isdir(usb.SYSFS_TTY) else ():
        path = f"{usb.DEV}/{name}"
        # The kernel lists spare ttyS ports that have no hardware, with type 0.
        is_real = (
            os.path.exists(f"{usb.SYSFS_TTY}/{name}/device") and _read(f"{usb.SYSFS_TTY}/{name}/type") != "0"
        )
        if is_real and os.path.exists(path):
            socket = usb.usb_path(path)
            found.append(
                {
                    "path": path,
                    "device": f"{usb.PREFIX}{socket}" if socket else path,
                    "description": "The system's console" if name in consoles else _description(name),
                    "busy": name in consoles or _is_locked(path),
                }
            )
    return found


async def probe(path: str) -> dict[str, Any]:
    """Asks for each kind of board in turn, with commands that only read."""
    result = {"driver": None, "model": "", "firmware": "", "serial": "", "problem": _NO_ANSWER}
    # LuCI runs this as root, so it must not write to whatever file it is given.
    listed = next((each for each in list_devices() if path in (each["path"], each["device"])), None)
    if listed is None or listed["busy"]:
        return result | {"problem": "The device is in use." if listed else "That is not a serial device."}
    for name, entry in registry.DRIVERS.items():
        try:
            kind = registry.load(entry)
        except ImportError:  # its package is not installed
            continue
        if not kind.ON_SERIAL_LINE:
            continue
        driver = kind(kind.Config(driver=name, device=listed["path"]))
        found = result | {"driver": name, "model": driver.capabilities.model, "problem": ""}
        try:
            firmware, serial = await asyncio.wait_for(driver.probe(), PROBE_S)
        except TimeoutError:
            continue
        except BoardLost as lost:
            if lost.fault == Fault.DEVICE_MISSING:
                return result | {"problem": f"The device {lost}."}
            if lost.fault == Fault.BOARD_UNSUPPORTED:
                return found | {"problem": f"The board cannot be used: {lost}."}
        else:
            return found | {"firmware": firmware, "serial": serial}
    return result


def main(argv: Sequence[str]) -> int:
    """`argv` begins with the command's name."""
    match argv:
        case ["devices"]:
            print(json.dumps({"devices": list_devices()}))
        case ["probe", path]:
            print(json.dumps(asyncio.run(probe(path))))
        case _:
            print("usage: evsed devices | evsed probe DEVICE", file=sys.stderr)
            return 2
    return 0

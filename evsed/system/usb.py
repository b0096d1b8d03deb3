"""Names a USB serial adapter by the socket that it is plugged into, which outlasts renumbering."""

import errno
import os
import re

PREFIX = "usb:"
SYSFS_TTY = "/sys/class/tty"
DEV = "/dev"

# The kernel's name for a USB interface: bus-port.port:configuration.interface
_INTERFACE = re.compile(r"\d+-\d+(\.\d+)*:\d+\.\d+")


def usb_path(device: str) -> str:
    """The socket and interface of a device such as /dev/ttyUSB0. Empty if it is not on USB."""
    name = os.path.basename(os.path.realpath(device))
    parents = os.path.realpath(f"{SYSFS_TTY}/{name}/device").split("/")
    return next((parent for parent in reversed(parents) if _INTERFACE.fullmatch(parent)), "")


def find_device(path: str) -> str:
    """The device that `usb:1-1.2` or `usb:1-1.2:1.0` names now. Any other path is returned as it is.

    Raises OSError, with the cause in its `strerror`.
    """
    if not path.startswith(PREFIX):
        return path
    wanted = path.removeprefix(PREFIX)
    sockets = {
        name: usb_path(f"{DEV}/{name}")
        for name in sorted(os.listdir(SYSFS_TTY))
        if name.startswith(("ttyUSB", "ttyACM"))
    }
    found = [name for name, socket in sockets.items() if wanted in (socket, socket.partition(":")[0])]
    if len(found) == 1:
        return f"{DEV}/{found[0]}"
    present = ", ".join(f"{PREFIX}{socket} ({name})" for name, socket in sockets.items()) or "none"
    problem = "several serial ports are" if found else "no serial adapter is"
    raise OSError(errno.ENODEV, f"{problem} on that USB socket; present: {present}")

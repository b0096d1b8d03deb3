"""Tells the service manager that the event loop still turns, so that a hung daemon is restarted."""

import asyncio
import logging
import os
import socket
from collections.abc import Mapping

from evsed.ubus.client import Client
from evsed.ubus.message import BusError

log = logging.getLogger(__name__)

PINGS_PER_TIMEOUT = 4
RETRY_S = 1.0


async def ping_procd(socket_path: str, timeout_s: float) -> None:
    """Runs until it is cancelled. It has its own connection, since procd is on the system's bus."""
    interval_s, failing = timeout_s / PINGS_PER_TIMEOUT, False
    while True:
        try:
            async with await Client.connect(socket_path, interval_s) as client:
                while True:
                    # With a mode or a timeout in the call, procd would stop managing the watchdog.
                    await client.call("service", "watchdog", {"name": "evsed", "instance": "main"})
                    failing = False
                    await asyncio.sleep(interval_s)
        except BusError as error:
            if not failing:
                log.warning("procd's watchdog cannot be reached, and may restart the daemon: %s", error)
            failing = True
        await asyncio.sleep(min(RETRY_S, interval_s))


async def ping_systemd(environment: Mapping[str, str]) -> None:
    """Says that the daemon is ready, and then pings if the unit has WatchdogSec. See sd_notify(3)."""
    address = environment["NOTIFY_SOCKET"]
    timeout_us = environment.get("WATCHDOG_USEC", "")
    ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    _notify(address, b"READY=1")
    while ours and timeout_us.isdecimal() and int(timeout_us):
        _notify(address, b"WATCHDOG=1")
        await asyncio.sleep(int(timeout_us) / 1e6 / PINGS_PER_TIMEOUT)


def _notify(address: str, message: bytes) -> None:
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message, "\0" + address[1:] if address.startswith("@") else address)
    except OSError as error:
        log.warning("systemd cannot be notified: %s", error.strerror or error)

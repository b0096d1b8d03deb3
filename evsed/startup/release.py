"""Releases the boards from the daemon for good, as before the package is removed."""

import contextlib
import fcntl
import os
import sys

from evsed.assembly import Plan
from evsed.station.errors import BoardError
from evsed.store.database import StoreRefused


async def release_boards(plan: Plan) -> bool:
    """Prints what each board does from now on, and returns whether all were reached. Raises StoreRefused."""
    all_reached = True
    with contextlib.ExitStack() as stack:
        # The daemon locks its state directory. Opening the database as root would leave root's files there.
        with contextlib.suppress(FileNotFoundError):
            descriptor = os.open(plan.main.state_dir, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StoreRefused("the daemon is running; stop it before releasing its boards") from None
        for number, driver in enumerate(plan.drivers(), 1):
            try:
                print(f"port {number}: {await driver.hand_back()}")
            except BoardError as error:
                print(f"evsed: port {number} is not released: {error}", file=sys.stderr)
                all_reached = False
    return all_reached

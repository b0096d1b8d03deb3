"""Runs the daemon with a date and a boot id of its own: `launch.py FILE BOOT_ID ARGUMENTS`.

FILE holds the date's offset in seconds, as a double, and may be rewritten at any time.
"""

import mmap
import struct
import sys
import time


def main(offset_path, boot_id, *arguments):
    with open(offset_path, "rb") as file:
        offset = mmap.mmap(file.fileno(), 8, prot=mmap.PROT_READ)
    true_time = time.time
    time.time = lambda: true_time() + struct.unpack("d", offset[:8])[0]

    from evsed.cli.evsed import main as run
    from evsed.system.clock import LoopClock

    set_up = LoopClock.__init__

    def set_up_with_boot_id(clock):
        set_up(clock)
        clock.boot_id = boot_id

    LoopClock.__init__ = set_up_with_boot_id
    return run(arguments)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

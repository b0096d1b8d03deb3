"""Runs on the machine: the packaged evsectl, again and again, without the seconds that Python takes to start.

The arguments come from one named pipe, a line each, and the exit status goes to another.
"""

import sys

from evsed.cli.evsectl import main

while True:
    with open("/tmp/arguments") as pipe:
        arguments = pipe.read().splitlines()
    status = main(arguments)
    sys.stderr.flush()
    with open("/tmp/status", "w") as pipe:
        pipe.write(str(status))

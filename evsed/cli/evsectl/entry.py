"""Runs one command, and turns whatever goes wrong into a line and an exit code."""

import sys
from collections.abc import Sequence

from evsed.cli.evsectl import streams
from evsed.cli.evsectl.parser import parse
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import visible
from evsed.ubus.message import BusError, Status

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """The exit code of a failure is its ubus status. argparse's 2 is ubus's "invalid argument" too."""
    streams.prepare()
    try:
        try:
            _run(argv)
        finally:
            sys.stdout.flush()
    except BusError as error:
        print(f"evsectl: {visible(str(error))}", file=sys.stderr)
        return int(error.status) if 0 < error.status < len(Status) else int(Status.UNKNOWN_ERROR)
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        streams.discard_output()
        if not isinstance(error, BrokenPipeError):
            print(f"evsectl: the output cannot be written: {error.strerror}", file=sys.stderr)
            return int(Status.SYSTEM_ERROR)
    return 0


def _run(argv: Sequence[str] | None) -> None:
    options = parse(list(sys.argv[1:] if argv is None else argv))
    if confirm := getattr(options, "confirm", None):
        confirm(options)
    remote = BlockingRemote(options.socket, options.timeout)
    try:
        options.run(remote, options)
    finally:
        remote.close()

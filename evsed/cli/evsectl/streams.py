"""Standard streams that are closed, and pipes that nobody reads any more."""

import io
import os
import sys


def prepare() -> None:
    """Python gives None for a stream that is closed, and `print` then puts errors among the output."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def discard_output() -> None:
    """After a failed write, or the exit would try the same bytes again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

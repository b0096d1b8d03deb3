"""A target takes bytes, and raises if the code under test has broken a promise."""

import asyncio
import inspect
import logging
import socket
import sys
from collections.abc import Callable
from typing import NamedTuple


class Target(NamedTuple):
    run: Callable[[bytes], object]
    seeds: list[bytes]


TARGETS: dict[str, Target] = {}


class _Swallowed(logging.Handler):
    """The daemon survives a bug in a handler, and only logs it."""

    def __init__(self):
        super().__init__()
        self.errors = []

    def emit(self, record):
        record.getMessage()
        if record.exc_info:
            self.errors.append(record.exc_info[1])


_swallowed = _Swallowed()
_runner = asyncio.Runner()


def keep_to_this_process():
    """No input may make the code under test reach a host or run a program."""

    def refuse(event, arguments):
        on_network = event in ("socket.connect", "socket.bind") and arguments[0].family != socket.AF_UNIX
        if on_network or event in ("socket.getaddrinfo", "subprocess.Popen"):
            raise AssertionError(event)

    sys.addaudithook(refuse)


def watch_the_log():
    logging.basicConfig(level=logging.WARNING, handlers=[_swallowed], force=True)


def target(*seeds):
    """Registers a function, or a coroutine function, with well-formed inputs to start from."""

    def register(function):
        def run(data):
            _swallowed.errors.clear()
            if inspect.iscoroutine(result := function(data)):
                _runner.get_loop().run_until_complete(result)
            if _swallowed.errors:
                raise _swallowed.errors[0]

        TARGETS[function.__name__] = Target(run, [s.encode() if isinstance(s, str) else s for s in seeds])
        return function

    return register


def text_of(data):
    return data.decode(errors="replace")


def in_pieces(data):
    """As a serial line or a socket might deliver it. The first byte decides the size."""
    size = data[0] % 13 + 1 if data else 1
    return [data[start : start + size] for start in range(0, len(data), size)]

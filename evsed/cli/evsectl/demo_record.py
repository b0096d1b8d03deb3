"""How evsectl, and a second demo, find the running demo.

The demo holds a lock on a small file that names its socket. The lock ends with the process, however that
ends, so a record that is left behind leads nowhere.
"""

import contextlib
import json
import os
import stat
from collections.abc import Callable, Iterator
from typing import NamedTuple

VARIABLE = "EVSED_DEMO_DIR"


class Record(NamedTuple):
    """Where a running demo can be reached."""

    pid: int = 0
    socket: str = ""
    url: str = ""  # given once the station is set up


class Taken(Exception):
    """Another demo is running."""

    def __init__(self, record: Record) -> None:
        self.record = record


def named_directory() -> str:
    return os.environ.get(VARIABLE, "")


def path() -> str:
    directory = named_directory()
    if not directory:
        home = os.path.expanduser("~")
        own_home = os.path.isabs(home) and os.access(home, os.W_OK) and os.stat(home).st_uid == os.geteuid()
        directory = os.path.join(home, ".cache", "evsed") if own_home else f"/tmp/evsed-{os.geteuid()}"
    return os.path.abspath(os.path.join(directory, "demo.json"))


def find() -> Record | None:
    """The record of this user's running demo."""
    with contextlib.suppress(OSError), _opened(os.O_RDONLY) as file:
        try:
            os.lockf(file, os.F_TEST, 0)
        except (BlockingIOError, PermissionError):
            return _read(file)
    return None


@contextlib.contextmanager
def claim() -> Iterator[tuple[Record, Callable[[Record], None]]]:
    """Yields what a killed demo left behind, and the way to write the record. Raises Taken or OSError."""
    os.makedirs(os.path.dirname(path()), 0o700, exist_ok=True)
    with _opened(os.O_RDWR | os.O_CREAT) as file:
        try:
            os.lockf(file, os.F_TLOCK, 0)
        except (BlockingIOError, PermissionError):
            raise Taken(_read(file)) from None

        def write(record: Record) -> None:
            os.ftruncate(file, os.pwrite(file, json.dumps(record._asdict()).encode() + b"\n", 0))

        left = _read(file)
        write(Record(os.getpid()))
        try:
            yield left, write
        finally:
            os.ftruncate(file, 0)


def is_private(found: os.stat_result) -> bool:
    return found.st_uid == os.geteuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@contextlib.contextmanager
def _opened(flags: int) -> Iterator[int]:
    file = os.open(path(), flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
    try:
        found = os.fstat(file)
        if not (stat.S_ISREG(found.st_mode) and found.st_nlink == 1 and is_private(found)):
            raise OSError(0, "another user could have written it", path())
        yield file
    finally:
        os.close(file)


def _read(file: int) -> Record:
    try:
        return Record(**json.loads(os.pread(file, 4096, 0)))
    except (ValueError, TypeError):
        return Record()

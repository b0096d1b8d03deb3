"""The two small files that tell a database that has gone missing from a first start."""

import logging
import os

log = logging.getLogger(__name__)

INSIDE_NAME = "evsed.used"


class Markers:
    """The files that note that a directory has a database.

    The one inside stays behind when the database alone is lost, and holds a random name for the directory.
    The one outside stays when the whole disk is not mounted, and holds the directory's path: choosing
    another directory is a deliberate new start.
    """

    def __init__(self, directory: str, outside: str | None) -> None:
        self._inside = os.path.join(directory, INSIDE_NAME)
        self._outside = outside
        self._path = os.fsencode(os.path.abspath(directory)) + b"\n"
        self._name = _read(self._inside)

    def found(self) -> bool:
        return self._name is not None or (self._outside is not None and _read(self._outside) == self._path)

    def same_directory(self) -> bool:
        """Whether the path leads to the directory of the start, even if its disk was mounted afresh."""
        return bool(self._name) and _read(self._inside) == self._name

    def write(self) -> None:
        if not self._name:
            self._name = os.urandom(16).hex().encode() + b"\n"
        _write(self._inside, self._name)
        if self._outside is not None:
            _write(self._outside, self._path)


def _read(path: str) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return file.read(8192)
    except OSError:
        return None


def _write(path: str, text: bytes) -> None:
    if _read(path) == text:
        return
    try:
        with open(path, "wb") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        log.warning("%s: %s, so a missing database may go unnoticed", path, error.strerror)

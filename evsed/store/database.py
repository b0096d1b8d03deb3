"""The SQLite file, and all that can be wrong with it. Everything here blocks."""

import binascii
import contextlib
import fcntl
import os
import sqlite3
from collections.abc import Iterable, Sequence
from typing import Any

from evsed.store import schema
from evsed.store.markers import Markers

FILE_NAME = "evsed.db"
FAILURES = (sqlite3.Error, OSError)

Key = tuple[str, str]  # scope and key
Statement = tuple[str, Sequence[Any]]

SETTINGS_LOST = ("store", "settings_lost")


class StoreRefused(Exception):
    """The daemon must not start on this state."""


class Damaged(sqlite3.DatabaseError):
    """The file's contents cannot be trusted."""


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # SQLITE_ERROR, from statements that are fixed, means that a table or column is gone.
    return isinstance(error, Damaged) or code in (
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
    )


class Database:
    """The SQLite file. It connects when first needed and after each failure, so a mended disk is taken up."""

    def __init__(self, directory: str | None, marker: str | None = None) -> None:
        """With no directory it lives in memory.

        `marker` is a file outside the directory, in which it notes that the directory has a database. An
        empty mount point looks like a first start without that.
        """
        self.directory = directory
        self.path = ":memory:" if directory is None else os.path.join(directory, FILE_NAME)
        self._connection: sqlite3.Connection | None = None
        self._lock_fd = -1
        self.new = False  # there was no file at the start
        self.missing = False  # there was none, although a marker says that there has been one
        self._markers = None if directory is None else Markers(directory, marker)
        self._identity: tuple[int, int] | None = None  # of the file that holds the state that is in memory

    @property
    def connected(self) -> bool:
        return self._connection is not None

    def load(self) -> dict[Key, str]:
        """The state table. Raises StoreRefused, or one of FAILURES."""
        with contextlib.suppress(OSError):
            self._lock()
        self._check_header()
        values = {}
        for scope, key, json, crc in self.query("SELECT scope, key, json, crc FROM state", ()):
            if crc != _crc(scope, key, json):
                raise Damaged(f"the value of {scope} {key} fails its checksum")
            values[scope, key] = json
        return values

    def displaced(self) -> bool:
        """Whether the path has come to lead to another file, or to none, as after a mount or an unmount."""
        if self.directory is None or (self._identity is None and not self.new):
            return False
        try:
            return _identity(self.path) != self._identity
        except (FileNotFoundError, NotADirectoryError):
            return self._identity is not None
        except OSError:
            return False  # the next write names the cause

    def query(self, sql: str, arguments: Sequence[Any]) -> list[Any]:
        try:
            connection = self._connect()
        except FAILURES as error:
            if is_damage(error):
                raise
            return self._query_copy(sql, arguments)
        return connection.execute(sql, arguments).fetchall()

    def write(self, values: dict[Key, str | None], statements: Iterable[Statement]) -> None:
        """One transaction, which is on disk when this returns."""
        try:
            self._check_in_place()
            with self._connect() as connection:
                connection.execute("BEGIN IMMEDIATE")
                _put(connection, values)
                for sql, arguments in statements:
                    connection.execute(sql, arguments)
        except FAILURES:
            self._disconnect()
            raise

    def replace(self, values: dict[Key, str | None]) -> str:
        """Keeps the damaged file aside under the returned name, and starts a new one with `values`."""
        self._disconnect()
        self._check_in_place()
        fresh = self._create(values)
        number = 1
        while os.path.exists(aside := f"{self.path}.damaged-{number}"):
            number += 1
        # At no moment is there no database: that would look like a first start, with autostart on.
        try:
            os.link(self.path, aside)
        except OSError:
            os.rename(self.path, aside)
        with contextlib.suppress(FileNotFoundError):
            os.rename(f"{self.path}-wal", f"{aside}-wal")
        self._install(fresh)
        return aside

    def close(self) -> None:
        self._disconnect()
        if self._lock_fd >= 0:
            os.close(self._lock_fd)
            self._lock_fd = -1

    def _lock(self) -> None:
        if self.directory is None or self._lock_fd >= 0:
            return
        os.makedirs(self.directory, mode=0o750, exist_ok=True)
        # The directory itself, since a read-only disk takes no lock file.
        fd = os.open(self.directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(fd)
            raise StoreRefused(f"{self.directory}: another evsed is using this state") from None
        self._lock_fd = fd

    def _check_header(self) -> None:
        """Opening a database may write to it, so one that is not ours to open is told by its bytes."""
        if self.directory is None:
            return
        try:
            os.lstat(self.path)  # a directory that may not be searched is no first start
        except (FileNotFoundError, NotADirectoryError):
            self.new = True
            self.missing = self._markers is not None and self._markers.found()
            return
        self._identity = _identity(self.path)
        with open(self.path, "rb") as file:
            header = file.read(64)
        if len(header) < 64 or not header.startswith(b"SQLite format 3\0"):
            raise Damaged("it is not an SQLite file")
        self._check_version(int.from_bytes(header[60:64], "big"))

    def _check_version(self, version: int) -> None:
        if version == 0 or version > 0xFFFF:
            raise Damaged("it has no version")
        if version > len(schema.MIGRATIONS):
            raise StoreRefused(
                f"{self.path}: has format {version}, from a newer evsed; this one reads up to "
                f"{len(schema.MIGRATIONS)}. Install the newer evsed again, or move the file away"
            )

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            if self.directory is not None:
                self._check_in_place()
                self._lock()
                if not os.path.lexists(self.path):
                    self._install(self._create({SETTINGS_LOST: "true"} if self.missing else {}))
                if not (os.access(self.directory, os.W_OK) and os.access(self.path, os.W_OK)):
                    raise PermissionError(f"{self.directory} is read-only")
            self._connection = self._open(self.path, new=self.directory is None)
            if self._markers is not None:
                self._markers.write()
        return self._connection

    def _check_in_place(self) -> None:
        """Another file has its own sessions under the ids that ours have, so it must not be written to."""
        if not self.displaced():
            return
        if not os.path.lexists(self.path):
            raise OSError("it has disappeared since the start; mount its disk again")
        if not self._mounted_afresh():
            raise OSError("it has appeared or been replaced since the start; restart evsed to take it up")
        self.close()
        self._identity = _identity(self.path)

    def _mounted_afresh(self) -> bool:
        """A disk that was pulled out and put back has the same files under other numbers."""
        if self.directory is None or self._markers is None or not self._markers.same_directory():
            return False
        try:
            return _identity(self._lock_fd) != _identity(self.directory)
        except OSError:
            return True  # the old mount is gone altogether

    def _open(self, path: str, new: bool = False) -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
        try:
            # JFFS2 has no shared memory maps, which the write-ahead log needs unless locking is exclusive.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            if new:
                connection.execute("PRAGMA page_size = 1024")  # each change writes whole pages to flash
                connection.execute("PRAGMA journal_mode = WAL")
            else:
                self._check_version(schema.version_of(connection))
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA wal_autocheckpoint = 128")
            connection.execute("PRAGMA cache_size = 64")
            connection.text_factory = lambda data: data.decode(errors="replace")
            schema.migrate(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _create(self, values: dict[Key, str | None]) -> str:
        """Builds a database under another name, so that the real one is whole or absent."""
        path = f"{self.path}.new"
        for leftover in (path, f"{path}-wal", f"{path}-journal"):
            with contextlib.suppress(FileNotFoundError):
                os.unlink(leftover)
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))  # it holds card UIDs
        with contextlib.closing(self._open(path, new=True)) as connection:
            _put(connection, values)
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return path

    def _install(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(f"{self.path}-wal")  # it would be replayed into a file that it is not from
        os.rename(path, self.path)
        self._identity = _identity(self.path)
        os.fsync(self._lock_fd)

    def _query_copy(self, sql: str, arguments: Sequence[Any]) -> list[Any]:
        """A write-ahead log cannot be read in place on a read-only disk."""
        if not os.path.lexists(self.path):
            return []
        import shutil
        import tempfile

        with tempfile.TemporaryDirectory() as directory:
            copy = os.path.join(directory, FILE_NAME)
            shutil.copyfile(self.path, copy)
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(f"{self.path}-wal", f"{copy}-wal")
            with contextlib.closing(self._open(copy)) as connection:
                return connection.execute(sql, arguments).fetchall()

    def _disconnect(self) -> None:
        if self._connection is not None and self.directory is not None:
            with contextlib.suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None


def _identity(file: str | int) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_dev, status.st_ino


def _put(connection: sqlite3.Connection, values: dict[Key, str | None]) -> None:
    for (scope, key), json in values.items():
        if json is None:
            connection.execute("DELETE FROM state WHERE scope = ? AND key = ?", (scope, key))
        else:
            row = (scope, key, json, _crc(scope, key, json))
            connection.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?, ?)", row)


def _crc(scope: object, key: object, json: object) -> int:
    return binascii.crc32(f"{scope}\0{key}\0{json}".encode())

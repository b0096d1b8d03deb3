"""The database's layout. A change to it, or to the shape of a stored value, is one more migration."""

import sqlite3

from evsed.station.session_fields import SESSION_FIELDS, Kind

_COLUMN_TYPES = {Kind.NUMBER: "INTEGER", Kind.FLAG: "INTEGER", Kind.TEXT: "TEXT"}


def _session_columns(version: int) -> tuple[str, ...]:
    """Adds the columns of the fields that are new in a version. No row is rewritten: older ones read NULL."""
    return tuple(
        f"ALTER TABLE sessions ADD COLUMN {field.attribute} {_COLUMN_TYPES.get(field.kind, 'REAL')}"
        for field in SESSION_FIELDS
        if field.since == version
    )


# The version is the number of migrations that have run. None is ever edited once it is released.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        # SQLite does not notice a changed digit, and here a digit is a current limit: hence the CRC.
        """CREATE TABLE state (
            scope TEXT NOT NULL, key TEXT NOT NULL, json TEXT NOT NULL, crc INTEGER NOT NULL,
            PRIMARY KEY (scope, key)
        ) WITHOUT ROWID""",
        """CREATE TABLE sessions (
            id INTEGER PRIMARY KEY, port INTEGER NOT NULL,
            started_at REAL NOT NULL, ended_at REAL NOT NULL,
            duration_s REAL NOT NULL, charging_s REAL NOT NULL,
            meter_start_wh INTEGER NOT NULL, meter_stop_wh INTEGER NOT NULL,
            started_by TEXT NOT NULL, card TEXT NOT NULL, user TEXT NOT NULL, reference TEXT NOT NULL,
            end_reason TEXT NOT NULL
        )""",
        "CREATE INDEX sessions_by_port ON sessions (port)",
        "CREATE INDEX sessions_by_card ON sessions (card)",
        "CREATE INDEX sessions_by_user ON sessions (user)",
        "CREATE INDEX sessions_by_start ON sessions (started_at)",
    ),
    _session_columns(2),
)


def version_of(connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    return version


def migrate(connection: sqlite3.Connection) -> None:
    """Each migration and its version number are one transaction, so a power cut never repeats half."""
    for version in range(version_of(connection), len(MIGRATIONS)):
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            for statement in MIGRATIONS[version]:
                connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {version + 1}")
        # An older daemon reads the version from the main file, before it opens anything.
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

"""`sessions`: the session log as a table, JSON or CSV."""

import re
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import (
    clock_time,
    kilowatt_hours,
    money,
    plain,
    show,
    table,
    to_json,
    visible,
)
from evsed.ubus.blobmsg import Table

PAGE = 500

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*(?:[=+\-@'].*|(?i:true|false)\s*|[.,$(]*\d[\d\s.,:/eE+\-%)]*)")


def sessions(remote: BlockingRemote, options: Namespace) -> None:
    found = _fetch(remote, options)
    if options.json:
        print(to_json(found))
    elif options.csv:
        _write_csv(found)
    else:
        show(*_table(found))


def _fetch(remote: BlockingRemote, options: Namespace) -> list[Table]:
    """All pages before any is printed, so that a failure never leaves a file that looks complete."""
    query = {name: getattr(options, name) for name in ("port", "card", "user", "since", "until")}
    found: list[Table] = []
    while not options.limit or len(found) < options.limit:
        size = min(PAGE, options.limit - len(found)) if options.limit else PAGE
        page = remote.call("get_sessions", limit=size, **query)
        found += page["sessions"]
        query["before"] = page["next_before"]
        if query["before"] is None:
            break
    return found


class _Column:
    """A column of the table. An optional one is left out if no session has a value for it."""

    def __init__(
        self,
        title: str,
        field: str,
        write: Callable[[Any], str] = plain,
        right: bool = False,
        optional: bool = False,
    ) -> None:
        self.title, self.field, self._write, self.right, self.optional = title, field, write, right, optional

    def show(self, session: Table) -> str:
        is_estimate = self.field == "energy" and bool(session["estimated"])
        return "~" * is_estimate + self._write(session[self.field])


_TABLE = (
    _Column("ID", "id", right=True),
    _Column("PORT", "port", right=True),
    _Column("START", "started_at", lambda unix_s: time.strftime("%Y-%m-%d %H:%M", time.localtime(unix_s))),
    _Column("TIME", "duration", clock_time, right=True),
    _Column("ENERGY", "energy", kilowatt_hours, right=True),
    _Column("SOLAR", "solar_energy", kilowatt_hours, right=True, optional=True),
    _Column("COST", "cost", money, right=True, optional=True),
    _Column("BY", "started_by"),
    _Column("END", "end_reason"),
    _Column("CARD", "card"),
    _Column("USER", "user"),
)


def _table(found: list[Table]) -> list[str]:
    if not found:
        return ["No finished sessions. 'evsectl status' shows those that are running."]
    columns = [
        column
        for column in _TABLE
        if not column.optional or any(each[column.field] is not None for each in found)
    ]
    rows = [[column.show(session) for column in columns] for session in found]
    right = [number for number, column in enumerate(columns) if column.right]
    return [*table([[column.title for column in columns], *rows], right), "", _totals(found)]


def _totals(found: list[Table]) -> str:
    estimated = any(session["estimated"] for session in found)
    energy = "~" * estimated + kilowatt_hours(sum(session["energy"] for session in found))
    said = [f"{len(found)} session{'s' * (len(found) > 1)}, {energy}"]
    if costs := [session["cost"] for session in found if session["cost"] is not None]:
        which = "in all" if len(costs) == len(found) else f"for the {len(costs)} with a known cost"
        said.append(f"{money(sum(costs))} {which}")
    return "; ".join([*said, "~ marks an estimate"] if estimated else said)


def spreadsheet_text(text: str) -> str:
    text = visible(text)
    return f"'{text}" if _NOT_TEXT.fullmatch(text) else text


def _moment(unix_s: int) -> str:
    written = time.strftime("%Y-%m-%dT%H:%M:%S%z", time.localtime(unix_s))
    return f"{written[:-2]}:{written[-2:]}"


_COLUMNS = (
    ("id", "id", int),
    ("port", "port", int),
    ("started_at", "started_at", _moment),
    ("ended_at", "ended_at", _moment),
    ("duration_s", "duration", int),
    ("charging_s", "charging_time", int),
    ("energy_wh", "energy", round),
    ("meter_start_wh", "meter_start", round),
    ("meter_stop_wh", "meter_stop", round),
    ("started_by", "started_by", spreadsheet_text),
    ("card", "card", spreadsheet_text),
    ("user", "user", spreadsheet_text),
    ("reference", "reference", spreadsheet_text),
    ("end_reason", "end_reason", spreadsheet_text),
)


def _write_csv(found: list[Table]) -> None:
    import csv

    csv.writer(sys.stdout).writerow(title for title, _, _ in _COLUMNS)
    # Text is always quoted, so that a ';' in it starts no cell where that is a separator too.
    csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [convert(session[field]) for _, field, convert in _COLUMNS] for session in found
    )

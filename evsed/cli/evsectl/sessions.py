"""`sessions`: the session log as a table, JSON or CSV."""

import re
import sys
import time
from argparse import Namespace

from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import UNKNOWN, clock_time, kilowatt_hours, show, table, to_json, visible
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


def _table(found: list[Table]) -> list[str]:
    if not found:
        return ["No finished sessions. 'evsectl status' shows those that are running."]
    rows = [
        (
            str(session["id"]),
            str(session["port"]),
            time.strftime("%Y-%m-%d %H:%M", time.localtime(session["started_at"])),
            clock_time(session["duration"]),
            kilowatt_hours(session["energy"]),
            session["started_by"],
            session["end_reason"] or UNKNOWN,
            session["card"] or UNKNOWN,
            session["user"] or UNKNOWN,
        )
        for session in found
    ]
    head = ("ID", "PORT", "START", "TIME", "ENERGY", "BY", "END", "CARD", "USER")
    total = kilowatt_hours(sum(session["energy"] for session in found))
    count = f"{len(found)} session{'s' * (len(found) > 1)}"
    return [*table([head, *rows], right=(0, 1, 3, 4)), "", f"{count}, {total}"]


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

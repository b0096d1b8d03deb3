"""`sessions`: the session log as a table, sums, JSON or CSV."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import (
    UNKNOWN,
    clock_time,
    kilowatt_hours,
    money,
    plain,
    show,
    table,
    to_json,
)
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

PAGE = 500


def sessions(remote: BlockingRemote, options: Namespace) -> None:
    _require_agreement(options)
    found = _fetch(remote, options)
    if options.json:
        print(to_json(_sums(found, options.by) if options.by else found))
    elif options.csv:
        _write_csv(found, options)
    elif not found:
        show("No finished sessions. 'evsectl status' shows those that are running.")
    else:
        lines = _sums_table(_sums(found, options.by), options.by) if options.by else _table(found)
        show(*lines, "", _totals(found))


def _require_agreement(options: Namespace) -> None:
    for is_wrong, advice in (
        (options.csv and options.json, "give --json or --csv, not both"),
        (options.csv and options.by, "give --by or --csv, not both"),
        (not options.csv and (options.separator or options.all_columns), "add --csv"),
        (options.month and (options.since or options.until), "give --month, or --since and --until"),
    ):
        if is_wrong:
            raise BusError(Status.INVALID_ARGUMENT, advice)


def _fetch(remote: BlockingRemote, options: Namespace) -> list[Table]:
    """All pages before any is printed, so that a failure never leaves a file that looks complete."""
    query = {name: getattr(options, name) for name in ("port", "card", "user", "since", "until")}
    if options.month:
        query["since"], query["until"] = options.month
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
    columns = [
        column
        for column in _TABLE
        if not column.optional or any(each[column.field] is not None for each in found)
    ]
    rows = [[column.show(session) for column in columns] for session in found]
    right = [number for number, column in enumerate(columns) if column.right]
    return table([[column.title for column in columns], *rows], right)


def _totals(found: list[Table]) -> str:
    estimated = any(session["estimated"] for session in found)
    energy = "~" * estimated + kilowatt_hours(sum(session["energy"] for session in found))
    said = [f"{len(found)} session{'s' * (len(found) > 1)}, {energy}"]
    if costs := [session["cost"] for session in found if session["cost"] is not None]:
        which = "in all" if len(costs) == len(found) else f"for the {len(costs)} with a known cost"
        said.append(f"{money(sum(costs))} {which}")
    return "; ".join([*said, "~ marks an estimate"] if estimated else said)


def _sums(found: list[Table], by: str) -> list[Table]:
    """Cost and solar share cover the sessions for which they are known."""
    groups: dict[Any, list[Table]] = {}
    for session in found:
        month = time.strftime("%Y-%m", time.localtime(session["started_at"]))
        groups.setdefault(month if by == "month" else session[by], []).append(session)
    return [{by: key, **_sum(group, by == "card")} for key, group in sorted(groups.items())]


def _sum(group: list[Table], with_user: bool) -> Table:
    costs = [session["cost"] for session in group if session["cost"] is not None]
    solar = [session for session in group if session["solar_energy"] is not None]
    known_wh = sum(session["energy"] for session in solar)
    return {
        **({"user": group[0]["user"]} if with_user else {}),
        "sessions": len(group),
        "energy": sum(session["energy"] for session in group),
        "estimated": any(session["estimated"] for session in group),
        "cost": round(sum(costs), 4) if costs else None,
        "sessions_without_cost": len(group) - len(costs),
        "solar_share": sum(session["solar_energy"] for session in solar) / known_wh if known_wh else None,
    }


def _sums_table(sums: list[Table], by: str) -> list[str]:
    labels = [by, "user"] if by == "card" else [by]
    rows = [
        (
            *(plain(each[label]) for label in labels),
            str(each["sessions"]),
            "~" * each["estimated"] + kilowatt_hours(each["energy"]),
            UNKNOWN if each["solar_share"] is None else f"{each['solar_share']:.0%}".replace("%", " %"),
            money(each["cost"]),
            str(each["sessions_without_cost"] or ""),
        )
        for each in sums
    ]
    head = (*map(str.upper, labels), "SESSIONS", "ENERGY", "SOLAR", "COST", "WITHOUT COST")
    return table([head, *rows], right=range(len(labels), len(head)))


def _write_csv(found: list[Table], options: Namespace) -> None:
    from evsed.station.session_csv import SessionCsv, needs_all_columns

    form = SessionCsv(options.separator or ",", options.all_columns or needs_all_columns(found))
    sys.stdout.write(form.heading())
    sys.stdout.writelines(map(form.row, found))

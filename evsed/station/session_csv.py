"""The one writer of the session log's CSV files, for evsectl and for the web pages."""

import re
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from evsed.station.errors import BadValue, check_range
from evsed.station.session_fields import SESSION_FIELDS, Kind
from evsed.station.text import visible

SEPARATORS = (",", ";")
MAX_OFFSET_S = 18 * 3600

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*(?:[=+\-@'].*|(?i:true|false|wahr|falsch|vero|falso)\s*|[.,$(]*\d[\d\s.,:/eE+\-%)]*)"
)

Record = Mapping[str, Any]  # a session as ubus gives it


def needs_all_columns(sessions: Iterable[Record]) -> bool:
    """Whether the columns of version 0.1.0 would leave out anything that is known of these sessions."""
    later = [field.name for field in SESSION_FIELDS if field.since > 1]
    return any(session.get(name) for session in sessions for name in later)


def spreadsheet_text(text: str) -> str:
    text = visible(text)
    return f"'{text}" if _NOT_TEXT.fullmatch(text) else text


class SessionCsv:
    """One form of the file.

    With a comma it is the form for programs: decimal points, and ISO times with their offset. With a
    semicolon it is the form for European spreadsheets: decimal commas, local times, and every column.
    """

    def __init__(self, separator: str = ",", all_columns: bool = False, zone: Sequence[float] = ()) -> None:
        """`zone` is another time zone than this process's: Unix times in rising order, each followed by the
        seconds east of UTC that hold from then on.
        """
        if separator not in SEPARATORS:
            raise BadValue("separator: write ',' or ';'")
        if len(zone) % 2:
            raise BadValue("zone: give a Unix time and an offset in seconds for each change of the clocks")
        for offset_s in zone[1::2]:
            check_range("zone", offset_s, -MAX_OFFSET_S, MAX_OFFSET_S, "s")
        self._separator = separator
        self._european = separator == ";"
        self._fields = [each for each in SESSION_FIELDS if all_columns or self._european or each.since == 1]
        self._zone = list(zip(zone[::2], zone[1::2], strict=True))

    def heading(self) -> str:
        """Without the byte order mark, Excel would read the names in the computer's own code page."""
        return "\ufeff" * self._european + self._line(field.csv for field in self._fields)

    def row(self, session: Record) -> str:
        return self._line(self._cell(field.kind, session.get(field.name)) for field in self._fields)

    def _line(self, cells: Iterable[str]) -> str:
        return self._separator.join(cells) + "\r\n"

    def _cell(self, kind: Kind, value: Any) -> str:
        if value is None:
            return ""
        if kind is Kind.TEXT:
            # Always quoted, so that neither separator starts a cell, whichever the reader expects.
            return '"' + spreadsheet_text(value).replace('"', '""') + '"'
        if kind is Kind.TIME:
            return self._moment(value)
        if kind is Kind.MONEY:
            return f"{value:z.4f}".replace(".", "," if self._european else ".")
        return str(round(value))

    def _moment(self, unix_s: int) -> str:
        offset_s = self._offset_s(unix_s)
        local = time.gmtime(unix_s + offset_s)
        if self._european:
            # In this order, day and month cannot be mistaken in any country.
            return time.strftime("%Y-%m-%d %H:%M:%S", local)
        hours, minutes = divmod(abs(offset_s) // 60, 60)
        return time.strftime(
            f'"%Y-%m-%dT%H:%M:%S{"-" if offset_s < 0 else "+"}{hours:02}:{minutes:02}"', local
        )

    def _offset_s(self, unix_s: int) -> int:
        if not self._zone:
            return time.localtime(unix_s).tm_gmtoff
        return int(next((offset for since, offset in self._zone[::-1] if since <= unix_s), self._zone[0][1]))

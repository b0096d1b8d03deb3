"""Writes UCI text."""

import re
from typing import NamedTuple

from evsed.config import uci


class Addition(NamedTuple):
    """A user's sections, which follow the demo's own. One with the same name continues that one."""

    path: str = ""
    text: str = ""

    def replaces(self, kind: str) -> bool:
        """Whether it has its own section of a kind that the demo names after the kind. Raises ConfigError."""
        return any(each.type == kind != each.name for each in uci.parse(self.text, self.path))

    def blame(self, message: str, joined_path: str, lines_before: int) -> str:
        """Points a message about the joined file at the line in the user's."""

        def move(place: re.Match[str]) -> str:
            line = int(place[1]) - lines_before
            return f"{self.path}:{line}:" if line > 0 else place[0]

        return re.sub(rf"{re.escape(joined_path)}:(\d+):", move, message)


def section(kind: str, name: str = "", /, **options: object) -> str:
    """A list or tuple becomes a UCI list."""
    lines = [f"config {kind} {_quoted(name)}" if name else f"config {kind}"]
    for option, value in options.items():
        if isinstance(value, list | tuple):
            lines += [f"\tlist {option} {_quoted(each)}" for each in value]
        else:
            lines.append(f"\toption {option} {_quoted(value)}")
    return "\n".join(lines) + "\n\n"


def _quoted(value: object) -> str:
    return "'" + str(value).replace("'", r"'\''") + "'"

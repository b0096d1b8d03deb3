"""Text for a terminal. Whatever came over the bus passes `visible` or `to_json` on its way out."""

import json
import re
import time
from argparse import Namespace
from collections.abc import Container, Iterable, Sequence

from evsed.station.text import visible as visible

UNKNOWN = "-"


def to_json(value: object, one_line: bool = False) -> str:
    """Indented as ubus does it."""
    encoded = json.dumps(value, ensure_ascii=False, indent=None if one_line else "\t")
    return re.sub(
        r"[^\t\n -~]", lambda odd: odd[0] if odd[0].isprintable() else json.dumps(odd[0])[1:-1], encoded
    )


def show(*lines: str) -> None:
    for line in lines:
        print(visible(line))


def show_json_or(options: Namespace, value: object, lines: list[str]) -> None:
    if options.json:
        print(to_json(value))
    else:
        show(*lines)


def table(rows: Iterable[Sequence[str]], right: Container[int] = ()) -> list[str]:
    """`right` holds the columns that are aligned to the right."""
    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.rjust(widths[index]) if index in right else cell.ljust(widths[index])
            for index, cell in enumerate(row)
        ).rstrip()
        for row in cells
    ]


def amperes(current_a: float | None) -> str:
    return UNKNOWN if current_a is None else f"{round(current_a, 1):g} A"


def kilowatts(power_w: float | None) -> str:
    return UNKNOWN if power_w is None else f"{power_w / 1000:z.1f} kW"


def kilowatt_hours(energy_wh: float | None) -> str:
    return UNKNOWN if energy_wh is None else f"{energy_wh / 1000:.3f} kWh"


def clock_time(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def local_time(unix_s: float) -> str:
    """The time of day, with the weekday or the date if it is not near."""
    away_s = abs(unix_s - time.time())
    form = "%H:%M" if away_s < 12 * 3600 else "%a %H:%M" if away_s < 6 * 86400 else "%Y-%m-%d %H:%M"
    return time.strftime(form, time.localtime(unix_s))


def money(amount: float | None, currency: str = "") -> str:
    return UNKNOWN if amount is None else f"{amount:z.2f} {currency}".rstrip()


def plain(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(plain, value)) or UNKNOWN
    return UNKNOWN if value in (None, "", {}) else str(value)


def by_phase(currents_a: list[float | None]) -> str:
    return ", ".join(f"L{number} {amperes(each)}" for number, each in enumerate(currents_a, 1))

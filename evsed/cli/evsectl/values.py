"""Reads what people type: numbers with units, dates, JSON."""

import contextlib
import json
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from time import mktime, time
from typing import NoReturn

from evsed.cli.evsectl.wording import MODES
from evsed.ubus.blobmsg import Table

OFF = "off"

_NUMBER = r"(\d{1,12}(?:\.\d*)?|\.\d+)"
_DURATION = re.compile("".join(rf"(?:{_NUMBER}{unit})?" for unit in ("d", "h", "m(?:in)?", "s")), re.ASCII)
_UNITS_S = (86400, 3600, 60, 1)


def _refuse(given: str, wanted: str) -> NoReturn:
    raise ArgumentTypeError(f"{given[:40]!r} is not {wanted}")


def count(given: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", given) or not int(given):
        _refuse(given, "a whole number from 1 up")
    return int(given)


def number(given: str) -> float:
    if not re.fullmatch(rf"[-+]?{_NUMBER}", given, re.ASCII):
        _refuse(given, "a number like 16 or 7.5")
    return float(given)


def amperes(given: str) -> float:
    return number(re.sub(r"(?<=\d) ?[aA]$", "", given))


def phases(given: str) -> int:
    if given not in ("1", "2", "3"):
        _refuse(given, "1, 2 or 3")
    return int(given)


def percent(given: str) -> float:
    found = number(given.removesuffix("%"))
    if not 0 <= found <= 100:
        _refuse(given, "a percentage from 0 to 100")
    return found


def share(given: str) -> float:
    """A percentage, as a share of 1."""
    return percent(given) / 100


def _duration_s(given: str) -> float | None:
    found = _DURATION.fullmatch(given.lower())
    if not given or not found:
        return None
    return sum(float(part) * unit_s for part, unit_s in zip(found.groups("0"), _UNITS_S, strict=True))


def seconds(given: str) -> float:
    found_s = _duration_s(given + "s" if re.fullmatch(_NUMBER, given) else given)
    if found_s is None:
        _refuse(given, "a time like 90, 15m or 1h30m")
    return found_s


def _energy_wh(given: str) -> float | None:
    found = re.fullmatch(rf"{_NUMBER} ?(k?)wh", given.lower(), re.ASCII)
    return round(float(found[1]) * (1000 if found[2] else 1), 6) if found else None


def plan_energy(given: str) -> float | str:
    if given.lower() in (OFF, "none"):
        return OFF
    return _energy_wh(given) or _refuse(given, "an energy like 20kWh, or 'off'")


def deadline(given: str) -> float | str:
    """A time of day stays text, since the station's time zone decides what it means."""
    from datetime import datetime

    if re.fullmatch(r"[0-9]{1,2}:[0-9]{2}", given):
        return given
    if from_now_s := _duration_s(given):
        return time() + from_now_s
    if re.fullmatch(r"[0-9-]{10}[T ].+", given):
        with contextlib.suppress(ValueError, OverflowError):
            return datetime.fromisoformat(given).timestamp()
    _refuse(given, "a time like 7:00 or 2026-05-31T07:00, or a time from now like 8h")


def goal(given: str) -> tuple[str, float]:
    """An argument of set_target. The unit is not optional: 10 Wh and 10 kWh are far apart."""
    if given.lower() == "none":
        return "none", 0
    if energy_wh := _energy_wh(given):
        name, amount = "energy", energy_wh
    else:
        name, amount = "duration", _duration_s(given) or 0
    if not amount:  # to the daemon, 0 means no target at all
        _refuse(given, "an energy like 10kWh or 500Wh, a time like 45m or 1h30m, or 'none'")
    return name, amount


def mode(given: str) -> int:
    for code, name in MODES.items():
        if given.lower() in (name, str(code)):
            return code
    _refuse(given, "solar, normal or pause")


def switch(given: str) -> bool:
    from evsed.config import schema  # slow to import, and few commands need it

    try:
        return schema.boolean(given)
    except ValueError:
        _refuse(given, "on or off")


def moment(given: str) -> float:
    """Unix time, from a local date, a date and time, or an age."""
    from datetime import datetime, timedelta

    if (age_s := _duration_s(given)) is not None:
        return time() - age_s
    if (days := {"today": 0, "yesterday": 1}.get(given.lower())) is not None:
        given = (datetime.now() - timedelta(days)).date().isoformat()
    try:
        return datetime.fromisoformat(
            f"{given}-01" if re.fullmatch(r"\d{4}-\d\d", given) else given
        ).timestamp()
    except (ValueError, OverflowError):
        _refuse(given, "a date like 2026-05-31, 2026-05-31T18:00, 2026-05 or today, or an age like 7d")


def month(given: str) -> tuple[float, float]:
    """The Unix times at which a local month begins and ends."""
    found = re.fullmatch(r"(19[7-9][0-9]|2[0-9]{3})-(0[1-9]|1[0-2])", given)
    if not found:
        _refuse(given, "a month like 2026-11")
    start, end = (mktime((int(found[1]), int(found[2]) + later, 1, 0, 0, 0, 0, 0, -1)) for later in (0, 1))
    return start, end


def one_of(*words: str) -> Callable[[str], str]:
    def check(given: str) -> str:
        return given if given in words else _refuse(given, " or ".join(map(repr, words)))

    return check


def message(given: str) -> Table:
    def finite(text: str) -> float:
        if not math.isfinite(float(text)):
            raise ValueError(f"{text[:40]} is not a finite number")
        return float(text)

    try:
        table = json.loads(given or "{}", parse_float=finite, parse_constant=finite)
    except RecursionError:
        raise ArgumentTypeError("is nested too deeply") from None
    except ValueError as error:
        raise ArgumentTypeError(f"is not JSON: {error}") from None
    if not isinstance(table, dict):
        _refuse(given, """a JSON table like '{"port": 1}'""")
    return table

"""The topics of Silla's own firmware, for the integrations that were written for it."""

import re
from collections.abc import Sequence

from evsed import __version__
from evsed.bridges.mqtt.remote_limit import RemoteLimit
from evsed.station.board import MAX_CURRENT_A
from evsed.station.errors import NotFound, Unsupported
from evsed.station.grid import Grid
from evsed.station.port import Port
from evsed.station.status import Mode, PortStatus
from evsed.system.payloads import BadMessage, parse_number

IDLE, WAITING, CHARGING, PAUSED = 1, 2, 3, 4
PAUSED_BY_BALANCING = 7
LIMIT_OFF_A = 32.0
SIGNS_OF_LIFE = ("0/info/temperature/core", "energy_data/power_grid")


def plain(value: float | None, decimals: int = 0) -> str:
    """Unknown is the empty text, which also takes a retained value off the broker."""
    return "" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}".removesuffix(".0")


def hello(port: Port) -> str:
    serial = re.sub(r"[^\w-]", "", port.info.serial if port.info else "", flags=re.ASCII)
    return f"EVSEsd{'-' if serial else ''}{serial} {__version__} (evsemd v{__version__})"


def hottest_c(statuses: Sequence[PortStatus]) -> float | None:
    return max((status.hottest_c for status in statuses if status.hottest_c is not None), default=None)


def port_values(status: PortStatus, limit_name: str) -> dict[str, str]:
    held = status.connected and not status.charging and not status.setpoint_a
    balanced = held and status.limited_by in ("site", limit_name)
    return {
        "state": plain(_state(status)),
        "mode": plain(PAUSED_BY_BALANCING if balanced else status.mode),
        "volt": plain(status.voltage_v, 1),
        "w": plain(status.power_w),
        "amp": plain(None if status.current_a is None else status.current_a * 1000),
        "pilot": plain(status.offered_a, 1),
        "user_amp": plain(int(status.user_a)),
        "session_time": plain(status.session_time_s),
        "wh": plain(status.energy_session_wh),
        "wh_total": plain(status.energy_total_wh),
        "error": plain(status.error),
    }


def grid_values(grid: Grid) -> dict[str, str]:
    return {
        "energy_data/power_grid": plain(grid.power_w.value),
        "energy_data/power_solar": plain(grid.solar_w.value),
        "energy_data/power_house": plain(grid.house_w.value),
    }


def _state(status: PortStatus) -> int:
    if not status.online:
        return PAUSED  # these clients have no "unknown", and would go on showing the last state
    if status.charging:
        return CHARGING
    if not status.connected:
        return IDLE
    paused = status.state == "error" or (not status.setpoint_a and status.limited_by != "authorisation")
    return PAUSED if paused or status.mode is Mode.PAUSE else WAITING


def obey(port: Port, limit: RemoteLimit, command: str, text: str) -> None:
    """Raises Refused or BadMessage. Each command gives a state, so a second delivery changes nothing."""
    match command:
        case "set_mode":
            if not (mode := parse_number(text)).is_integer() or not 0 <= mode < 100:
                raise BadMessage("it is not 1 (solar), 2 (normal) or 3 (pause)")
            port.set_mode(int(mode))
        case "set_current_user":
            port.set_current(parse_number(text))
        case "set_current_limit":
            current_a = parse_number(text)
            # Where more than 32 A can flow, a load balancer that arrives at 32 A means it.
            off = current_a == MAX_CURRENT_A or current_a == LIMIT_OFF_A >= port.status.installer_a
            limit.set(None if off and not limit.expires else current_a)
        case "set_mode_traps" if text.strip() == "-auth":
            port.start()
        case "set_mode_traps" if text.strip() == "+auth":
            port.stop()
        case "set_mode_traps":
            raise BadMessage("it is neither -auth nor +auth")
        case "enable_night" | "disable_night":
            raise Unsupported("schedules are switched in the station's configuration")
        case _:
            raise NotFound("there is no such command")

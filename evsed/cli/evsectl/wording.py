"""Says in plain words why a port does what it does."""

from evsed.cli.evsectl.text import amperes, clock_time, kilowatt_hours
from evsed.ubus.blobmsg import Table

MODES = {1: "solar", 2: "normal", 3: "pause"}

# For each built-in limit: what it is, and what it means when it holds a car off.
_LIMITS = {
    "installer": ("the installer's limit", ""),
    "board": ("the board's maximum", ""),
    "user": ("your setting", ""),
    "target": ("the target", "stopped at its target"),
    "pause": ("the pause", "paused"),
    "temperature": ("the temperature", "waits for the board to cool down"),
    "schedule": ("the schedule", "waits for the schedule"),
    "ocpp": ("the operator's profile", "held by the operator's profile"),
    "solar": ("the solar surplus", "waits for the sun"),
    "site": ("the site limit", "waits for its turn under the site limit"),
}


def limit_name(name: str) -> str:
    return _LIMITS[name][0] if name in _LIMITS else f"the limit '{name}'"


def offer(decision: Table, owner: str = "") -> str:
    """What the board is told, from a port's record or a command's reply."""
    name, setpoint_a = decision["limited_by"], decision["current_setpoint"]
    if decision["held_at_minimum"]:
        return f"held at {amperes(setpoint_a)} by {limit_name(name)}; this board cannot pause"
    if setpoint_a:
        return f"limited to {amperes(setpoint_a)} by {limit_name(name)}"
    if name == "authorisation":
        if owner in ("", "nobody", "station"):
            return "waits for a card or 'start'" if owner == "station" else "waits for 'start'"
        return f"waits for {owner} to authorise it"
    return _LIMITS.get(name, ("", ""))[1] or f"held by {limit_name(name)}"


def reason(port: Table) -> str:
    fault = f"error {port['error']}: {port['error_text']}" if port["error"] else ""
    if port["status"] == "error":
        return fault
    if not port["online"]:
        said = "the board has not answered yet"
    elif not port["connected"]:
        said = "no car"
    elif port["status"] == "waiting" and port["current_setpoint"] and port["current_offered"]:
        said = f"offers {amperes(port['current_offered'])}, and waits for the car to ask for it"
    else:
        said = offer(port, port["owner"])
    goal = target(port) if port["limited_by"] != "target" else ""
    return "; ".join(part for part in (said, goal and f"stops {goal}", fault) if part)


def target(record: Table) -> str:
    energy_wh, duration_s = record["target_energy"], record["target_duration"]
    parts = (
        energy_wh and f"at {kilowatt_hours(energy_wh)}",
        duration_s and f"after {clock_time(duration_s)} of charging",
    )
    return " or ".join(part for part in parts if part)

"""Why a port does what it does, in one line. The daemon gives the reason, and this fits it to a terminal."""

from evsed.cli.evsectl.text import UNKNOWN, amperes, clock_time, kilowatt_hours, local_time, money
from evsed.ubus.blobmsg import Table

MODES = {1: "solar", 2: "normal", 3: "pause"}

# Reasons that name a command, or that a table needs shorter. Any other gets the daemon's own sentence.
_PHRASES = {
    "offline": "the board has not answered yet",
    "no_car": "no car",
    "awaiting_card": "waits for a card or 'start'",
    "awaiting_schedule": "waits for the schedule, or 'start'",
    "stopped": "waits for 'start'",
    "target_reached": "stopped at its target",
}
# Reasons that are only the name of a limit.
_LIMITS = {
    "installer_limit": "the installer's limit",
    "board_limit": "the board's maximum",
    "user_limit": "your setting",
    "site_share": "the site limit",
    "other_limit": "the limit '{}'",
    "other_hold": "the limit '{}'",
}


def _phrase(code: str, sentence: str) -> str:
    return _PHRASES.get(code) or sentence[:1].lower() + sentence[1:]


def offer(port: Table) -> str:
    """What the board is told and why, with or without a car."""
    code, setpoint = port["limit_reason"], amperes(port["current_setpoint"])
    limit = _LIMITS.get(code, "").format(port["limited_by"])
    why = f" by {limit}" if limit else f": {_phrase(code, port['limit_reason_text'])}"
    if port["held_at_minimum"]:
        return f"held at {setpoint}{why}; this board cannot pause"
    if port["current_setpoint"]:
        return f"limited to {setpoint}{why}" if limit else f"offers {setpoint}{why}"
    return f"held{why}" if limit else why.removeprefix(": ")


def reason(port: Table) -> str:
    code = port["reason"]
    fault = f"error {port['error']}: {port['error_text']}" if port["error"] else ""
    if port["status"] == "error":
        return fault
    if code == port["limit_reason"]:
        said = offer(port)
    elif code == "car_not_asking":
        said = f"offers {amperes(port['current_offered'])}, and waits for the car to ask for it"
    else:
        said = _phrase(code, port["reason_text"])
    change = port["next_change"] and port["connected"] and f"next change {local_time(port['next_change'])}"
    goal = target(port) if code != "target_reached" else ""
    return "; ".join(part for part in (said, change, goal and f"stops {goal}", fault) if part)


def target(record: Table) -> str:
    energy_wh, duration_s = record["target_energy"], record["target_duration"]
    parts = (
        energy_wh and f"at {kilowatt_hours(energy_wh)}",
        duration_s and f"after {clock_time(duration_s)} of charging",
    )
    return " or ".join(part for part in parts if part)


def phases(count: int | None) -> str:
    return UNKNOWN if count is None else f"{count} phase{'s' * (count > 1)}"


def wired_phases(port: Table) -> str:
    count = phases(port["wired_phases"])
    return (
        count
        if port["opt_phases"] or port["opt_singlephase"]
        else f"{count} assumed (see 'install --phases')"
    )


def plan(record: Table | None, currency: str) -> str:
    if record is None:
        return "no plan"
    if record["days"] or record["deadline"] is None:
        when = record["by"] + (f" on {', '.join(record['days'])}" if record["days"] else "")
    else:
        when = local_time(record["deadline"])
    said = [f"{kilowatt_hours(record['energy'])} by {when}"]
    if record["delivered"]:
        said.append(f"{kilowatt_hours(record['delivered'])} charged")
    if record["deadline"] is None:
        said.append("the clock is not set, so it charges at once")
    if record["feasible"] is False:
        said.append("it cannot be met in time")
    if record["ready_at"]:
        cost = "" if record["cost"] is None else f", for about {money(record['cost'], currency)}"
        said.append(
            f"charges from {local_time(record['starts_at'])}, ready at {local_time(record['ready_at'])}{cost}"
        )
    return "; ".join(said)

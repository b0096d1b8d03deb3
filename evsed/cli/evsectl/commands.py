"""The commands that control a port or the site, and say what came of it."""

from argparse import Namespace

from evsed.cli.evsectl import wording
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import amperes, show_json_or
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

_CARD_OUTCOMES = {
    "accepted": "the card is accepted",
    "stopped": "the card has stopped its session",
    "forwarded": "the card is passed to the back end",
}


def tell(options: Namespace, result: Table, outcome: str) -> None:
    show_json_or(options, result, [f"Port {options.port}: {outcome}"])


def decide(remote: BlockingRemote, options: Namespace, method: str, done: str, **arguments: object) -> None:
    """For a call after which the user wants to know what the port offers."""
    result = remote.call(method, port=options.port, **arguments)
    port = remote.call("get_status")["ports"][options.port - 1]
    tell(options, result, f"{done}; now {wording.offer(port)}")


def set_current(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("set_current", port=options.port, current_max=options.current)
    capped = ", which is the installer's limit" if result["current_max"] < options.current else ""
    tell(options, result, f"set to {amperes(result['current_max'])}{capped}")


def start(remote: BlockingRemote, options: Namespace) -> None:
    decide(remote, options, "start", "started")


def stop(remote: BlockingRemote, options: Namespace) -> None:
    tell(options, remote.call("stop", port=options.port), "stopped")


def mode(remote: BlockingRemote, options: Namespace) -> None:
    decide(remote, options, "set_mode", f"mode {wording.MODES[options.mode]}", mode=options.mode)


def target(remote: BlockingRemote, options: Namespace) -> None:
    goals = dict(options.goals)
    if len(goals) < len(options.goals) or ("none" in goals and len(goals) > 1):
        raise BusError(Status.INVALID_ARGUMENT, "give an energy, a duration, one of each, or 'none'")
    goals.pop("none", None)
    result = remote.call("set_target", port=options.port, **goals)
    goal = wording.target(result)
    tell(options, result, f"stops {goal}" if goal else "no target")


def card(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("present_card", port=options.port, uid=options.uid)
    tell(options, result, _CARD_OUTCOMES.get(result["outcome"]) or result["outcome"])


def limit(remote: BlockingRemote, options: Namespace) -> None:
    given = {name: getattr(options, name) for name in ("name", "current", "ttl", "fallback")}
    decide(remote, options, "set_limit", "the limit is set", **given)


def clear_limit(remote: BlockingRemote, options: Namespace) -> None:
    decide(remote, options, "clear_limit", "the limit is lifted", name=options.name)


def grid(remote: BlockingRemote, options: Namespace) -> None:
    names = ("power", "currents", "solar", "house", "battery", "battery_soc", "max_age")
    given = {name: getattr(options, name) for name in names}
    show_json_or(options, remote.call("report_grid", **given), [])


def dim(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("set_dimming", active=options.active)
    if result["dimmed"]:
        said = "The site is dimmed" if options.active else "The site stays dimmed, by its input"
    else:
        said = "The site is not dimmed"
    show_json_or(options, result, [said])

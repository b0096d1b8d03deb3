"""`plan`, `boost` and `prices`."""

from argparse import Namespace

from evsed.cli.evsectl import values, wording
from evsed.cli.evsectl.commands import decide, tell
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.status import port_of
from evsed.cli.evsectl.text import amperes, local_time, show_json_or, table
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status


def plan(remote: BlockingRemote, options: Namespace) -> None:
    """With only a port, it shows the plan."""
    if options.energy is None and not options.days:
        pass
    elif options.energy == values.OFF and options.by is None and not options.days:
        remote.call("set_plan", port=options.port)
    elif options.energy not in (None, values.OFF) and options.by is not None:
        remote.call("set_plan", port=options.port, energy=options.energy, by=options.by, days=options.days)
    else:
        raise BusError(Status.INVALID_ARGUMENT, "give an energy and a time, like 20kWh 7:00, or only 'off'")
    station = remote.call("get_status")
    found = port_of(station, options.port)["plan"]
    tell(options, {"port": options.port, "plan": found}, wording.plan(found, station["currency"]))


def boost(remote: BlockingRemote, options: Namespace) -> None:
    done = "boost until the car leaves" if options.on else "no boost"
    decide(remote, options, "boost", done, on=options.on)


def prices(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_prices")
    show_json_or(options, found, _price_table(found))


def _price_table(found: Table) -> list[str]:
    if not found["prices"]:
        return ["No prices are known. They come from 'config tariff', or from the ubus method report_prices."]
    head = ("FROM", "UNTIL", f"{found['currency'] or 'PRICE'}/kWh", "PLANNED")
    rows = [
        (local_time(slot["start"]), local_time(slot["end"]), f"{slot['price']:.4f}", _planned(found, slot))
        for slot in found["prices"]
    ]
    feed_in = [] if found["feed_in"] is None else ["", f"Feed-in: {found['feed_in']:.4f} for each kWh"]
    return table([head, *rows], right=(0, 1, 2)) + feed_in


def _planned(found: Table, period: Table) -> str:
    planned = {
        plan["port"]: slot["current"]
        for plan in found["plans"]
        for slot in plan["slots"]
        if slot["start"] < period["end"] and period["start"] < slot["end"]
    }
    return ", ".join(f"port {port} at {amperes(current_a)}" for port, current_a in planned.items())

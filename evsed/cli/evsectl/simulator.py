"""`sim`: the demo's cars and faults."""

from argparse import Namespace

from evsed.cli.evsectl.commands import tell
from evsed.cli.evsectl.remote import SIM, BlockingRemote
from evsed.cli.evsectl.text import by_phase, plain, show_json_or, table
from evsed.ubus.blobmsg import Table


def status(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_status", SIM)
    rows = [
        (
            str(port["port"]),
            port["board"],
            f"{port['battery']:.1%} full" + ", asleep" * port["asleep"] if port["plugged"] else "away",
            plain(port["active_faults"]),
            plain(port["faults"]),
        )
        for port in found["ports"]
    ]
    lines = table([("PORT", "BOARD", "CAR", "FAULT", "IT TAKES"), *rows], right=(0,))
    show_json_or(options, found, [*lines, "", *_meter_lines(found["meter"])] if found["meter"] else lines)


def meter(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("meter", SIM, name=options.name)
    show_json_or(options, result, _meter_lines(result))


def _meter_lines(record: Table) -> list[str]:
    return [
        f"Meter's fault: {record['fault']} (it takes {plain(record['faults'])})",
        f"True currents: {by_phase(record['true_currents'])}",
    ]


def plug(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("plug", SIM, port=options.port, battery=options.battery)
    tell(options, result, "the car is plugged in")


def unplug(remote: BlockingRemote, options: Namespace) -> None:
    tell(options, remote.call("unplug", SIM, port=options.port), "the car is unplugged")


def fault(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("fault", SIM, port=options.port, name=options.name)
    done = {"none": "the causes of its faults are gone", "reset": "the board restarts"}
    tell(options, result, done.get(options.name, f"the fault '{options.name}' is there until 'none'"))

"""`checklist` and `wiring-test`, which `setup` also uses."""

import contextlib
import sys
import time
from argparse import Namespace

from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import show_json_or, visible
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

POLL_S = 1.0


def checklist(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_checklist")
    show_json_or(options, found, checklist_lines(found))


def checklist_lines(found: Table) -> list[str]:
    lines = []
    for item in found["items"]:
        title = f"Port {item['port']}: {item['title']}" if item["port"] else item["title"]
        lines.append(f"[{'x' if item['done'] else ' '}] {title}" + " (optional)" * item["optional"])
        if item["hint"] and not item["done"]:
            lines.append(f"    {item['hint']}")
    return lines


def wiring_test(remote: BlockingRemote, options: Namespace) -> None:
    result = run_wiring_test(remote, options.port)
    if result["state"] != "done":
        raise BusError(Status.NO_DATA, result["text"])
    advice = [f"In 'config site': list wiring '{result['wiring']}'"] if result["wiring"] else []
    if result["invert"]:
        advice.append("In the grid meter's section: change the option invert")
    show_json_or(options, result, [result["text"], *advice])


def run_wiring_test(remote: BlockingRemote, port: int) -> Table:
    """Tells of its progress on stderr, and returns the result. Ctrl-C cancels the test."""
    result, said = remote.call("wiring_test", port=port), ""
    try:
        while result["state"] == "running":
            if result["text"] != said:
                print(visible(said := result["text"]), file=sys.stderr, flush=True)
            time.sleep(POLL_S)
            result = remote.call("get_wiring_test")
    except KeyboardInterrupt:
        with contextlib.suppress(BusError):
            remote.call("wiring_test", cancel=True)
        raise
    return result

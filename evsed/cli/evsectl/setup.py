"""`setup`: leads an installer from a bare configuration to a station that guards its main fuse.

It runs beside the daemon and not through it, since a daemon without a controller does not start. It can be
run again at any time, and then offers the present values.
"""

import asyncio
import contextlib
import os
import subprocess
import time
from argparse import Namespace
from collections.abc import Callable, Mapping

from evsed import registry
from evsed.cli import probe
from evsed.cli.evsectl import values
from evsed.cli.evsectl.commissioning import checklist_lines, run_wiring_test
from evsed.cli.evsectl.config_file import ConfigFile, Options, value
from evsed.cli.evsectl.dialogue import ask, choose, confirm, read_line
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import by_phase, kilowatts, show
from evsed.cli.evsectl.upkeep import DANGER
from evsed.config import schema
from evsed.config.uci import ConfigError, Section
from evsed.system.paths import DEFAULT_SOCKET, usual_config_path
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

INIT_SCRIPT = "/etc/init.d/evsed"
START_S = 60.0  # on a slow router
ANSWER_S = 15.0  # for a board or a meter
POLL_S = 0.5


def run(options: Namespace) -> None:
    try:
        with contextlib.closing(_Setup(options)) as setup:
            setup.run()
    except ConfigError as error:
        raise BusError(Status.INVALID_ARGUMENT, str(error)) from None


class _Setup:
    """One run of the guided set-up."""

    def __init__(self, options: Namespace) -> None:
        self._file = ConfigFile(options.config or usual_config_path())
        # Another file is not the system service's, which must then be left alone.
        self._restart_command = [] if options.config else _restart_command()
        sockets = [value(main, "ubus_socket") for main in self._file.sections("evsed")]
        socket_path = options.socket or "".join(sockets[:1]) or DEFAULT_SOCKET
        self._remote = BlockingRemote(socket_path, options.timeout)

    def close(self) -> None:
        self._remote.close()

    def run(self) -> None:
        show(f"This changes {self._file.path}. Enter takes the answer in brackets, and Ctrl-C stops.")
        steps = {
            "Boards": self._add_boards,
            "The installer's limits": self._set_limits,
            "The grid meter": self._add_meter,
            "The main fuse": self._set_fuse,
            "The wiring test": self._test_wiring,
            "Checklist": self._show_checklist,
        }
        for number, (title, step) in enumerate(steps.items(), 1):
            show("", f"{number}. {title}")
            step()

    def _add_boards(self) -> None:
        before = self._file.sections("controller")
        for number, each in enumerate(before, 1):
            show(f"Port {number} is {value(each, 'driver')} on {_place(each)}.")
        while not self._file.sections("controller") or confirm("Add another board?", False):
            place, driver = self._choose_place("Where is the board?"), None
            if "device" in place and confirm("Ask which board is there? This only reads.", True):
                driver = _probe(place["device"])
            driver = driver or choose("Which board is it?", _titles(registry.DRIVERS))
            self._add("controller", {"driver": driver, **place, **_address(registry.DRIVERS[driver])})
        if self._file.sections("controller") != before:
            self._restart()

    def _set_limits(self) -> None:
        show(f"These settings are the installer's. {DANGER}")
        status = self._await_status(lambda status: all(port["online"] for port in status["ports"]))
        for port in status["ports"]:
            number = port["port"]
            if not port["online"]:
                show(f"Port {number}: {port['device_problem'] or port['reason_text']}")
            while not self._set_limit(number, port):
                pass

    def _set_limit(self, number: int, port: Table) -> bool:
        question = f"Port {number}: how many amperes may its cable and breaker carry?"
        limit_a = ask(question, values.amperes, f"{port['current_limit']:g}")
        phases = ask(
            f"Port {number}: how many phases are wired?", values.phases, str(port["opt_phases"] or "")
        )
        try:
            self._remote.call("set_port_info", port=number, current_max_limit=limit_a, phases=phases)
        except BusError as error:
            if error.status != Status.INVALID_ARGUMENT:
                raise
            show(str(error))
            return False
        return True

    def _add_meter(self) -> None:
        while not self._grid_meter() and confirm("Is there a meter at the grid connection?", False):
            kind = choose("Which meter is it?", _titles(registry.METERS))
            place = self._choose_place("Where is the meter?")
            if self._add("meter", {"type": kind, "role": "grid", **place, **_address(registry.METERS[kind])}):
                self._restart()
        if not self._grid_meter():
            return
        status = self._await_status(lambda status: status["grid"]["currents"])
        if currents_a := status["grid"]["currents"]:
            show(f"The meter reads {by_phase(currents_a)}; {kilowatts(status['grid']['power'])} in all.")
        else:
            show("The meter gives no currents yet; 'evsectl diagnostics' shows why.", *status["warnings"])

    def _set_fuse(self) -> None:
        while confirm("Keep the cars within the main fuse?", bool(self._grid_meter() or self._site())):
            site = self._site()
            fuse_a = ask(
                "How many amperes is the fuse?", values.amperes, value(site, "max_current") if site else ""
            )
            phases = ask(
                "How many phases has the supply?", values.phases, value(site, "phases", "3") if site else "3"
            )
            wanted = {"max_current": f"{fuse_a:g}", "phases": str(phases)}
            if self._grid_meter() and (site is None or value(site, "meter", "none") == "none"):
                wanted["meter"] = "currents"
            if site and all(value(site, name) == given for name, given in wanted.items()):
                return
            if self._change(site, wanted) if site else self._add("site", wanted):
                self._restart()
                return

    def _test_wiring(self) -> None:
        if not (self._site() and self._grid_meter()):
            show("It needs a grid meter and the main fuse.")
            return
        show(
            "It changes a charging car's current by a few amperes, and sees which phases of the meter follow."
        )
        for number in range(1, len(self._file.sections("controller")) + 1):
            while confirm(f"Test port {number} now? A car must be charging there.", False):
                try:
                    result = run_wiring_test(self._remote, number)
                except BusError as error:
                    if error.reply is None:
                        raise
                    result = {"state": "failed", "text": str(error)}
                show(result["text"])
                if result["state"] == "done":
                    self._save_wiring(number, result)
                    break

    def _save_wiring(self, number: int, result: Table) -> None:
        saved = False
        if (site := self._site()) and (wiring := result["wiring"]):
            listed = value(site, "wiring").replace(",", " ").split()
            if wiring not in listed and confirm(f"Save the wiring {wiring}?", True):
                others = [each for each in listed if not each.startswith(f"{number}:")]
                saved = self._change(site, {"wiring": [*others, wiring]})
        if (
            result["invert"]
            and (meter := self._grid_meter())
            and confirm("Turn the meter's sign around?", True)
        ):
            inverted = schema.boolean(value(meter, "invert", "0"))
            saved |= self._change(meter, {"invert": "0" if inverted else "1"})
        if saved:
            self._restart()

    def _show_checklist(self) -> None:
        show(*checklist_lines(self._remote.call("get_checklist")))

    # The configuration

    def _site(self) -> Section | None:
        return next(iter(self._file.sections("site")), None)

    def _grid_meter(self) -> Section | None:
        meters = [each for each in self._file.sections("meter") if value(each, "role", "grid") == "grid"]
        return next(iter(meters + self._file.sections("grid")), None)

    def _choose_place(self, question: str) -> dict[str, str]:
        """The option that says where a device is."""
        listed = {
            each["device"]: each["description"] + " (in use)" * each["busy"] for each in probe.list_devices()
        }
        hint = (
            "Give its number, another serial device, or a host:"
            if listed
            else "Give a serial device or a host:"
        )
        place = choose(f"{question} {hint}", listed, other=True)
        return {"device" if place.startswith(("/", "usb:")) else "host": place}

    def _add(self, kind: str, options: Options) -> bool:
        return _is_saved(lambda: self._file.add(kind, options))

    def _change(self, section: Section, options: Options) -> bool:
        return _is_saved(lambda: self._file.change(section, options))

    # The daemon

    def _restart(self) -> None:
        began = time.monotonic()
        if self._restart_command:
            show("Restarting the daemon.")
            if subprocess.run(self._restart_command, stdin=subprocess.DEVNULL, check=False).returncode:
                raise BusError(Status.SYSTEM_ERROR, f"'{' '.join(self._restart_command)}' has failed")
        else:
            read_line(f"Start the daemon again with {self._file.path}, then press Enter. ")
        deadline = time.monotonic() + START_S
        while time.monotonic() < deadline:
            self._remote.close()
            with contextlib.suppress(BusError):
                if self._remote.call("get_diagnostics")["uptime"] <= time.monotonic() - began:
                    return
            time.sleep(POLL_S)
        raise BusError(Status.TIMEOUT, "the daemon has not come back with the new configuration; see its log")

    def _await_status(self, is_ready: Callable[[Table], object]) -> Table:
        """The status once it is ready, or as it is after some time."""
        deadline = time.monotonic() + ANSWER_S
        while not is_ready(status := self._remote.call("get_status")) and time.monotonic() < deadline:
            time.sleep(POLL_S)
        return status


def _restart_command() -> list[str]:
    if os.path.exists(INIT_SCRIPT):
        return [INIT_SCRIPT, "restart"]
    return ["systemctl", "restart", "evsed"] if os.path.isdir("/run/systemd/system") else []


def _is_saved(write: Callable[[], None]) -> bool:
    try:
        write()
    except ConfigError as error:
        show(f"That is not saved: {error}")
        return False
    return True


def _probe(device: str) -> str | None:
    """The driver for the board that answers there."""
    found = asyncio.run(probe.probe(device))
    show(found["problem"] or f"Found: {found['model']}, firmware {found['firmware']}.")
    driver: str | None = found["driver"]
    return driver


def _address(entry: registry.Entry) -> dict[str, str]:
    """Asks for the Modbus address, if the device has one."""
    try:
        has_address = any(each.name == "address" for each in schema.options_of(registry.load(entry).Config))
    except ImportError:
        return {}  # the check of the configuration names the package
    answer = read_line("Its Modbus address, or Enter for the usual one: ") if has_address else ""
    return {"address": answer} if answer else {}


def _titles(entries: Mapping[str, registry.Entry]) -> dict[str, str]:
    return {name: entry.title for name, entry in entries.items()}


def _place(section: Section) -> str:
    return value(section, "device") or value(section, "host")

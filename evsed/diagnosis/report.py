"""Writes the support report. ubus, evsectl, LuCI and OCPP all hand out this one text."""

import asyncio
import contextlib
import json
import os
import sys
import time
from collections.abc import Iterator, Mapping

from evsed import __version__
from evsed.assembly import Plan
from evsed.config import uci
from evsed.diagnosis.redaction import REMOVED, Redactor, frame_without_uids, without_uids
from evsed.drivers.driver import Driver
from evsed.station.port import Port
from evsed.station.station import Station
from evsed.system import recent_log

MAX_FRAMES = 1600  # of all ports together
MAX_PART = 100_000  # characters, so that the whole fits into a ubus message

_SYSTEM_FILES = {"System": "/etc/os-release", "Device": "/tmp/sysinfo/model"}


async def support_report(plan: Plan, station: Station, diagnostics: Mapping[str, object]) -> str:
    """The report of a running daemon, with the configuration that it runs on."""
    sections = [
        plan.main_section,
        *(part.section for part in (*plan.controllers, *plan.parts)),
        *plan.switched_off,
    ]
    redactor = Redactor(plan.main_section.path)
    configuration = redactor.configuration(sorted(sections, key=lambda section: section.line))
    redactor.add_uids(card.uid for card in station.cards.all())
    redactor.add_uids(card.uid for card in station.cards.unknown())
    redactor.add_uids(port.session.card for port in station.ports if port.session)
    parts = [_heading()]
    for title, text in _parts(configuration, station, diagnostics):
        parts.append(_part(title, redactor.clean(text)))
        await asyncio.sleep(0)  # on a router each part takes a noticeable time
    return "\n".join(parts)


def report_without_daemon(config_path: str, problem: str) -> str:
    """What can be told when the daemon does not run. `problem` says why it could not be asked."""
    redactor = Redactor(config_path)
    try:
        configuration = redactor.configuration(uci.read(config_path))
    except uci.ConfigError as error:
        # The message may quote the line, and so a password.
        configuration = (
            f"It cannot be read. 'evsed --check' names the cause, near {str(error).split(': ')[0]}."
        )
    parts = {"Daemon": problem, "Configuration": configuration}
    return "\n".join([_heading(), *(_part(title, redactor.clean(text)) for title, text in parts.items())])


def _parts(
    configuration: str, station: Station, diagnostics: Mapping[str, object]
) -> Iterator[tuple[str, str]]:
    yield "Configuration", configuration
    yield "Station", _json({"error": station.error, "warnings": station.warnings})
    for port in station.ports:
        yield f"Port {port.number}", _json(port.status._replace(user=port.status.user and REMOVED)._asdict())
    yield "Diagnostics", _json(diagnostics)
    yield "Log (UTC)", without_uids("\n".join(recent_log.lines))
    for port in station.ports:
        yield f"Frames of port {port.number} (UTC)", _frames(port, MAX_FRAMES // len(station.ports))


def _heading() -> str:
    system = os.uname()
    facts = {
        "Made": time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime()),
        "EVSEsd": __version__,
        "Python": sys.version.split()[0],
        "Kernel": f"{system.sysname} {system.release} {system.machine}",
    }
    for name, path in _SYSTEM_FILES.items():
        with contextlib.suppress(OSError), open(path, errors="replace") as file:
            text = file.read(2000)
            facts[name] = (text.partition("PRETTY_NAME=")[2] or text).partition("\n")[0].strip('"')
    lines = [
        "EVSEsd support report",
        f"Passwords, keys and cards show as {REMOVED}. Addresses and serial numbers are left in.",
        *(f"{name}: {value}" for name, value in facts.items()),
    ]
    return "\n".join(lines) + "\n"


def _part(title: str, text: str) -> str:
    if len(text) > MAX_PART:
        text = "(the beginning is left out)\n" + text[-MAX_PART:].partition("\n")[2]
    return f"== {title} ==\n{text or '(none)'}\n"


def _json(values: Mapping[str, object]) -> str:
    """One line for each key, or for each item of a list of records."""
    lines = []
    for key, value in values.items():
        items = value if isinstance(value, list) and value and isinstance(value[0], dict) else [value]
        lines += [f"{key}: {json.dumps(item, default=str, ensure_ascii=False)}" for item in items]
    return "\n".join(lines)


def _frames(port: Port, most: int) -> str:
    if not isinstance(driver := port.board, Driver):
        return ""
    lines = []
    for frame in driver.frames_without_cards()[-most:]:
        when = time.strftime("%H:%M:%S", time.gmtime(frame["time"])) + f"{frame['time'] % 1:.3f}"[1:]
        if frame["direction"] == "sent":
            lines.append(f"{when} > {frame['data']}")
        else:
            lines.append(f"{when} < {frame_without_uids(frame['data'], driver.TEXT_PROTOCOL)}")
    return "\n".join(lines)

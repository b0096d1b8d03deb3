"""What an installer has still to do before the station is ready."""

from evsed.station.codes import Code
from evsed.station.port import Port
from evsed.station.site import MeterState
from evsed.station.station import Station
from evsed.station.wiring_test import STORE_KEY, is_counted_on


class Task(Code):
    """A line of the checklist. Its text says what holds once it is done."""

    BOARD = "board", "The board answers"
    LIMIT = "limit", "The installer's limit is set"
    PHASES = "phases", "The number of phases is set"
    METER = "meter", "A grid meter reports"
    FUSE = "fuse", "The main fuse is set"
    METER_USED = "meter_used", "Load management follows the grid meter"
    WIRING = "wiring", "The wiring test has passed"
    WARNINGS = "warnings", "There is no warning"


HINTS = {
    Task.BOARD: "Check the device and the kind of board; a probe finds it.",
    Task.LIMIT: "Until then the port offers 6 A.",
    Task.PHASES: "Energy, solar mode and load management count on it.",
    Task.METER: "Solar mode needs one, and load management uses it to see the house.",
    Task.FUSE: "Without it, nothing keeps the ports together within the supply.",
    Task.METER_USED: "Set the main fuse with the meter, and see to any warning about the meter.",
    Task.WIRING: "Charge a car on this port, and run the test.",
    Task.WARNINGS: "The status says what is wrong.",
}


def checklist(station: Station) -> list[dict[str, object]]:
    """An optional item concerns a part that a station can do without."""
    items = []
    for port in station.ports:
        items += [
            _item(Task.BOARD, port.status.online, port),
            _item(Task.LIMIT, port.settings.installer_limit_is_set, port),
            _item(Task.PHASES, port.status.stated_phases is not None, port),
        ]
    grid, site = station.grid, station.site
    has_meter = grid.currents_a.value is not None or grid.power_w.value is not None
    needs_meter = site is not None and site.meter is not MeterState.NONE
    items.append(_item(Task.METER, has_meter, optional=not needs_meter))
    items.append(_item(Task.FUSE, site is not None, optional=True))
    if site and (has_meter or needs_meter):
        items.append(_item(Task.METER_USED, site.meter is MeterState.OK, optional=not needs_meter))
    if needs_meter:
        items += [_item(Task.WIRING, _is_tested(station, port), port) for port in station.ports]
    warned = station.warnings or any(port.status.warnings for port in station.ports)
    return [*items, _item(Task.WARNINGS, not warned)]


def _is_tested(station: Station, port: Port) -> bool:
    phases = port.store.get(STORE_KEY)
    return bool(phases) and is_counted_on(station, port, phases)


def _item(task: Task, done: bool, port: Port | None = None, optional: bool = False) -> dict[str, object]:
    return {
        "id": task.value,
        "port": port.number if port else 0,
        "done": done,
        "optional": optional,
        "title": task.text,
        "hint": HINTS[task],
    }

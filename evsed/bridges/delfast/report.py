"""The body of a status message."""

from evsed.bridges.delfast.controller import RentalController
from evsed.bridges.delfast.rental import Rental
from evsed.bridges.delfast.service import Job
from evsed.station.faults import fault_text
from evsed.station.port import Port
from evsed.station.status import State

NO_METER = 11
REEL_REFUSED = 12  # our own


def state_of(port: Port, controller: RentalController, job: Job | None) -> str:
    """A fault does not hide `done`, which alone has the final figures.

    The app's page for `error` has no button. So a rider whose battery is locked in is shown
    `completed` instead, from where `stop` opens the door.
    """
    if job is not None:
        return "maintenance"
    if controller.problem:
        return "error"
    faulty = port.status.state is State.ERROR
    if controller.state == "done" or (port.status.online and not faulty):
        return controller.state
    if not faulty:
        return "init"
    return "completed" if controller.locked_in else "error"


def report(port: Port, controller: RentalController, job: Job | None) -> dict[str, object]:
    state, status = state_of(port, controller, job), port.status
    body: dict[str, object] = {
        "status": state,
        "doors_opened": controller.door.is_open,
        "out_active": controller.reels.is_on or (status.charging if status.online else None),
        "common_energy": status.energy_total_wh,
    }
    if job is not None:
        return body | {"event": job.event, "message": job.name}
    if controller.problem:
        body |= {"code": REEL_REFUSED, "reason": controller.problem}
    elif status.state is State.ERROR and state != "done":
        body |= {"code": status.error if status.online else NO_METER, "reason": fault_text(status.error)}
    rental = controller.rental or (controller.uncollected if state == "completed" else None)
    return body | _figures(port, controller, rental) if rental else body


def _figures(port: Port, controller: RentalController, rental: Rental) -> dict[str, object]:
    status, dc_voltage_v = port.status, controller.reels.voltage_v
    time_s, pause_s = controller.times_s(rental)
    return {
        **({"uid": rental.rider} if rental.rider else {}),
        "time": time_s,
        "pause_time": pause_s,
        # The app fails on a voltage that is no number.
        "voltage": round(status.voltage_v or port.capabilities.nominal_voltage_v, 1),
        "dc_voltage": None if dc_voltage_v is None else round(dc_voltage_v, 1),
        "current": None if status.current_a is None else round(status.current_a * 1000),
        "power": None if status.power_w is None else round(status.power_w, 1),
        "energy": rental.energy_wh,
        "frequency": None,
        "pf": None,
    }

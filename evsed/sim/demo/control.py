"""The object evse.sim, through which evsectl and the web page plug cars and cause faults."""

from collections.abc import Sequence

from evsed.sim.demo.meter import HouseMeter
from evsed.sim.demo.ports import SimPort
from evsed.ubus import blobmsg
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import Status
from evsed.ubus.publisher import Reply


class SimControl:
    """The demo's own ubus object. Without a house there is no `meter`."""

    path = "evse.sim"

    def __init__(self, ports: Sequence[SimPort], meter: HouseMeter | None = None) -> None:
        self._meter = meter
        self._ports = ports
        self.signature: dict[str, dict[str, int]] = {
            "get_status": {},
            "plug": {"port": blobmsg.INT32, "battery": blobmsg.DOUBLE},
            "unplug": {"port": blobmsg.INT32},
            "fault": {"port": blobmsg.INT32, "name": blobmsg.STRING},
            "meter": {"name": blobmsg.STRING},
        }

    def handle(self, method: str, arguments: bytes) -> Reply:
        if method not in self.signature:
            return _refusal(Status.METHOD_NOT_FOUND, f"{self.path} has no method {method[:40]!r}")
        try:
            result = self._carry_out(method, blobmsg.decode(arguments, max_bytes=4096))
        except LookupError as error:
            return _refusal(Status.NOT_FOUND, str(error))
        except ValueError as error:
            return _refusal(Status.INVALID_ARGUMENT, str(error))
        return Status.OK, blobmsg.encode({"status": "success", "result": result})

    def published(self) -> None:
        pass

    def _carry_out(self, method: str, arguments: Table) -> Table:
        if method == "get_status":
            return {
                "ports": [_record(port) for port in self._ports],
                "meter": self._meter and _meter_record(self._meter),
            }
        if method == "meter":
            if self._meter is None:
                raise LookupError("the demo has no meter with --no-house")
            self._meter.set_fault(_fault_name(arguments))
            return _meter_record(self._meter)
        port = self._port(arguments.get("port"))
        if method == "plug":
            port.plug(_battery(arguments.get("battery")))
        elif method == "unplug":
            port.unplug()
        else:
            port.fault(_fault_name(arguments))
        return _record(port)

    def _port(self, given: object) -> SimPort:
        if isinstance(given, bool) or not isinstance(given, int | float | str):
            raise ValueError("port: give a port's number")
        for port in self._ports:
            if given in (port.number, str(port.number)):
                return port
        raise LookupError(f"port: there is no port {str(given)[:40]}; the last is {len(self._ports)}")


def _fault_name(arguments: Table) -> str:
    if not isinstance(name := arguments.get("name"), str):
        raise ValueError("name: give the name of a fault, or 'none'")
    return name


def _meter_record(meter: HouseMeter) -> Table:
    currents = [round(current_a, 1) for current_a in meter.true_currents_a]
    return {"fault": meter.fault, "faults": meter.fault_names, "true_currents": currents}


def _battery(given: object) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 <= given <= 1:
        raise ValueError("battery: give a share from 0 to 1")
    return given


def _record(port: SimPort) -> Table:
    car = port.board.car
    return {
        "port": port.number,
        "board": port.kind,
        "plugged": car.plugged,
        "battery": round(car.stored_wh / car.capacity_wh, 3),
        "faults": port.fault_names,
        "active_faults": port.active_faults,
        "asleep": car.asleep,
    }


def _refusal(status: Status, message: str) -> Reply:
    return status, blobmsg.encode({"status": "error", "message": message})

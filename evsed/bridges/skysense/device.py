"""One port, as a Skysense charging pad."""

from evsed.bridges.skysense.codec import PARAMETERS, Errno, Failure, HardwareState, State
from evsed.bridges.skysense.config import SkysenseConfig
from evsed.bridges.uuids import new_uuid
from evsed.component import Context
from evsed.station import status
from evsed.station.clock import Alarm
from evsed.station.events import ConnectedChanged
from evsed.station.pins import Output
from evsed.station.port import Port

EEPROM_INITED, THRESH_FINISH_CHARGING, WAIT_START_CHARGING_SEC = 0, 8, 12
MAX_WAIT_S = 86400
SAVE_EVERY_S = 5.0


class Device:
    """A port with the state, parameters and cover of a Skysense device."""

    def __init__(self, port: Port, cover: Output | None, config: SkysenseConfig, context: Context) -> None:
        self.port = port
        self.name = f"port{port.number}".encode()
        self._cover = cover
        self._divisor = config.voltage_divisor
        self._store = context.namespace(str(port.number))
        if self._store.get("uuid") is None:
            self._store.put("uuid", new_uuid().replace("-", ""))
        self.uuid = bytes.fromhex(self._store.get("uuid"))
        self.parameters: list[int] = self._store.get("parameters") or [
            int(number == EEPROM_INITED) for number in range(PARAMETERS)
        ]
        self._saved_lately = Alarm(context.clock, self._save_if_changed)
        self._waited = Alarm(context.clock, self._review_wait)
        self._can_hold = port.capabilities.can_pause and not config.report_only
        if self._can_hold:
            self._stop = port.limits.lasting_slot("skysense")
            self._wait = port.limits.slot("skysense-wait")
            context.station.events.listen(ConnectedChanged, self._connected_changed)
            self._review_wait()

    @property
    def stopped(self) -> bool:
        return self._can_hold and self._stop.current_a is not None

    def state(self) -> State:
        now = self.port.status
        if not now.online:
            return State(Errno.EIO)
        current_ma = (now.current_a or 0) * 1000
        return State(Errno.OK, self._state_of(now), (now.voltage_v or 0) * 1000 / self._divisor, current_ma)

    def start(self) -> None:
        if self._can_hold:
            self._stop.set(None)

    def stop(self) -> None:
        if not self._can_hold:
            raise Failure(Errno.EOPNOTSUPP, f"the {self.port.capabilities.model} cannot pause")
        self._stop.set(0)

    def reset(self) -> None:
        self.start()
        self.port.board.reinitialise()

    def move_cover(self, opened: bool) -> None:
        if self._cover is None:
            raise Failure(Errno.EOPNOTSUPP, "no cover is configured")
        if self._cover.failed:
            raise Failure(Errno.EIO, "the cover's output cannot be written")
        self._cover.set(opened)

    def set_parameters(self, values: dict[int, int]) -> None:
        if values.get(WAIT_START_CHARGING_SEC, 0) > MAX_WAIT_S:
            raise Failure(Errno.EINVAL, f"the wait before charging is more than {MAX_WAIT_S} s")
        self.parameters = [values.get(number, old) for number, old in enumerate(self.parameters)]
        if not self._saved_lately.pending:
            self._save_if_changed()
        if self._can_hold:
            self._review_wait()

    def save(self) -> None:
        if self._saved_lately.pending:
            self._store.put("parameters", self.parameters)

    def _save_if_changed(self) -> None:
        if self.parameters != self._store.get("parameters"):
            self._store.put("parameters", self.parameters)
            self._saved_lately.set(SAVE_EVERY_S)

    def _state_of(self, now: status.PortStatus) -> HardwareState:
        if now.state is status.State.ERROR:
            return HardwareState.OVERLOAD
        has_charged = now.energy_session_wh > 0
        if now.charging:
            low = (now.current_a or 0) * 1000 < self.parameters[THRESH_FINISH_CHARGING]
            return HardwareState.POST_CHARGING_RUN if low and has_charged else HardwareState.CHARGING_RUN
        if self.stopped:
            return HardwareState.AUTOSCAN_DISABLED
        if not now.connected:
            return HardwareState.SCANNING_RUN_STATE
        return (
            HardwareState.POST_CHARGING_RUN
            if has_charged and now.offered_a
            else HardwareState.PRE_CHARGING_RUN
        )

    def _connected_changed(self, event: ConnectedChanged) -> None:
        if event.port == self.port.number:
            self._waited.cancel()
            if event.connected and not self.port.status.charging:
                self._waited.set(self.parameters[WAIT_START_CHARGING_SEC])
            self._review_wait()

    def _review_wait(self) -> None:
        """An empty port is held too, or a car would start before the daemon had heard of it."""
        due = self._waited.pending or not self.port.status.connected
        self._wait.set(0 if due and self.parameters[WAIT_START_CHARGING_SEC] else None)

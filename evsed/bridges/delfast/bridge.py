"""The topics: which command may come on which, and what is reported when."""

import math
from collections.abc import Callable, Mapping

from evsed.bridges.broker import Message, Will, connect
from evsed.bridges.delfast import commands
from evsed.bridges.delfast.cabinet import Lamp
from evsed.bridges.delfast.commands import Command
from evsed.bridges.delfast.config import DelfastConfig
from evsed.bridges.delfast.controller import RentalController
from evsed.bridges.delfast.ownership import OwnedRentals, WatchedRentals
from evsed.bridges.delfast.report import report, state_of
from evsed.bridges.delfast.service import Service
from evsed.component import Component, Context
from evsed.station.clock import Alarm
from evsed.station.errors import NotAllowed, Refused
from evsed.station.status import State
from evsed.system.payloads import to_json

ALL_STATIONS = "charger/commands"
_OFF = to_json({"status": "off", "reason": "offline"})


class DelfastBridge(Component):
    """The `delfast` section: one port, and its locker, as a Delfast station."""

    Config = DelfastConfig

    WATCHED_S = 600.0  # after the rider's last command
    WATCHED_EVERY_S = 5.0
    OTHERWISE_EVERY_S = 60.0

    def __init__(self, config: DelfastConfig, context: Context) -> None:
        context.reserve(config.station_id, "station_id")
        self._config = config
        self._clock = context.clock
        self._port = config.take_port(context)
        self._topic = f"charger/{config.station_id}/status"
        kind = WatchedRentals if config.report_only else OwnedRentals
        self._controller: RentalController = kind(config, context, self._port, self._changed)
        self._lamp = Lamp(config, context)
        self._service = Service(config, context.namespace(config.station_id), self._changed)
        self._watched_until = -math.inf
        self._shown: object = None
        self._reports = 0
        self._report_due = Alarm(context.clock, self._report)

        will = Will(self._topic, _OFF, retain=False)
        self._connection = connect(context, config.broker, config.station_id, will)
        self._connection.on_connected = self._report
        self._connection.subscribe(f"charger/{config.station_id}/commands", self._received)
        self._connection.subscribe(ALL_STATIONS, self._received)

    async def start(self) -> None:
        self._controller.start()
        self._connection.start()

    async def stop(self) -> None:
        self._report_due.cancel()
        self._controller.close()
        self._lamp.close()
        self._service.close()
        await self._connection.stop()

    def diagnostics(self) -> dict[str, object]:
        rental, job = self._controller.rental, self._service.waiting
        return {
            "port": self._port.number,
            "report_only": self._config.report_only,
            "station_id": self._config.station_id,
            "state": self._state,
            "reel": rental.choice.reel if rental else None,
            "service_waiting": job.event if job else None,
            "service_result": self._service.last_result or None,
            **self._connection.diagnostics(),
        }

    def actions(self) -> Mapping[str, Callable[[], object]]:
        return {"break": self._controller.force_ready, "unlock": self._controller.unlock}

    @property
    def _state(self) -> str:
        return state_of(self._port, self._controller, self._service.running)

    def _received(self, message: Message) -> None:
        command = commands.parse(message.text, self._config.service_key)
        if message.topic == ALL_STATIONS and command.verb not in ("hello", "fwupdate"):
            raise NotAllowed(f"{command.verb} is for one station, on its own topic")
        if command.verb in commands.NOTES:
            return
        reports_before = self._reports
        try:
            self._obey(command)
        finally:
            if command.rider and self._controller.rental and self._controller.rental.rider == command.rider:
                self._watched_until = self._clock.monotonic() + self.WATCHED_S
                self._report_due.within(self.WATCHED_EVERY_S)
            self._changed()
            if self._reports == reports_before:
                self._report()  # the protocol has no other answer, not even to a refusal

    def _obey(self, command: Command) -> None:
        controller = self._controller
        match command.verb:
            case "connect":
                if controller.rental is None and self._state != "ready":
                    raise Refused(f"the station is not ready, but in the state {self._state}")
                controller.connect(command.rider, command.choice)
            case "pause" | "continue":
                controller.pause(command.rider, command.verb == "pause")
            case "stop":
                controller.stop(command.rider)
            case "break":
                if (
                    self._config.owner_only
                    and not command.has_key
                    and controller.state not in ("ready", "done")
                ):
                    raise NotAllowed("with owner_only, a break before the rider's stop needs the service key")
                controller.force_ready()
            case "unlock":
                controller.unlock()
            case "reinit":
                self._port.board.reinitialise()
                controller.force_ready()
            case "reboot":
                self._service.order_reboot()
                if not self._config.report_only:
                    controller.force_ready()
            case "fwupdate":
                self._service.order_update(command.firmware)

    def _changed(self) -> None:
        controller, job = self._controller, self._service.waiting
        if job and (controller.rental is None or (job.event == "reboot" and self._config.report_only)):
            self._service.run_waiting()
        state, status = self._state, self._port.status
        self._lamp.show("error" if status.state is State.ERROR else state)
        rider = controller.rental and controller.rental.rider
        shown = (state, rider, status.error, status.charging, controller.door.is_open, controller.reels.is_on)
        if shown != self._shown:
            self._shown = shown
            self._report()

    def _report(self) -> None:
        body = report(self._port, self._controller, self._service.running)
        self._reports += 1
        # The app's back end charges the rider on `done`.
        if not self._connection.publish(self._topic, to_json(body), qos=int(body["status"] == "done")):
            return
        if body["status"] == "done":
            self._controller.done_was_reported()
        watched = self._controller.rental is not None and self._clock.monotonic() < self._watched_until
        self._report_due.set(self.WATCHED_EVERY_S if watched else self.OTHERWISE_EVERY_S)

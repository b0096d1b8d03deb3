"""Registration, heartbeats and cards."""

import logging
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from evsed.bridges.backoff import Backoff
from evsed.bridges.broker import Message, connect
from evsed.bridges.mechi.ids import PATTERN, parse_uuid, uuid_in
from evsed.bridges.mechi.sessions import OwnedSessions, WatchedSessions
from evsed.bridges.options import BackEndConfig
from evsed.bridges.uuids import new_uuid
from evsed.component import Component, Context
from evsed.config.schema import boolean, described, option, text
from evsed.station.clock import Alarm
from evsed.station.events import CardPresented, GrantEnded, SessionEnded

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class MechiConfig(BackEndConfig):
    """The options of a `mechi` section."""

    device_id: str = option(
        described(parse_uuid, like=text(f"(?i){PATTERN}", "a UUID")),
        "The UUID to register with.",
        default="",
        label="Device id",
        unset="Made up once, and kept",
        example="0f8fad5b-d9cb-469f-a165-70867728950e",
    )
    upper_case_cards: bool = option(
        boolean,
        "Sends card UIDs in upper case. The server compares them letter for letter.",
        default=False,
        label="Cards in upper case",
    )


class MechiBridge(Component):
    """The `mechi` section: one port as a MEChI chargepoint."""

    Config = MechiConfig

    HEARTBEAT_S = 55.0  # the back end may count a station as offline after 60
    FIRST_REGISTER_S = 10.0  # each attempt that gets through costs the back end a new id
    LONGEST_REGISTER_S = 60.0
    # A start does not name its card, and a refusal gets no reply. The back end answers at once, so a start
    # that comes later than this after a tap may be anybody's.
    ANSWER_S = 2.0

    def __init__(self, config: MechiConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        self._port = config.take_port(context)
        context.reserve(str(config.port), "port")
        self._store = context.namespace(str(config.port))
        events = context.station.events
        kind = WatchedSessions if config.report_only else OwnedSessions
        self._sessions = kind(self._port, events, self._store)
        if not (config.device_id or self._store.get("device_id")):
            self._store.put("device_id", new_uuid())
        self._device_id: str = config.device_id or self._store.get("device_id")
        self._tapped = ("", -math.inf)
        self._topics: set[str] = set()
        self._register_wait = Backoff(self.FIRST_REGISTER_S, self.LONGEST_REGISTER_S)
        self._call_due = Alarm(context.clock, self._call)

        self._connection = connect(context, config.broker, self._device_id)
        self._connection.on_connected = self._call_afresh
        self._connection.subscribe(f"wakeup/{self._device_id}", self._wakeup)
        self._subscribe()
        self._port.forwards_cards = True
        events.listen(CardPresented, self._card_presented)
        events.listen(SessionEnded, lambda event: self._subscribe())
        events.listen(GrantEnded, lambda event: self._subscribe())

    async def start(self) -> None:
        self._connection.start()

    async def stop(self) -> None:
        self._call_due.cancel()
        self._sessions.close()
        await self._connection.stop()

    def diagnostics(self) -> dict[str, object]:
        return {
            "port": self._port.number,
            "report_only": self._config.report_only,
            "device_id": self._device_id,
            "chargepoint_id": self._chargepoint_id or None,
            "session_id": self._sessions.current or None,
            **self._connection.diagnostics(),
        }

    def actions(self) -> Mapping[str, Callable[[], object]]:
        return {"register": lambda: self._adopt("")}

    @property
    def _chargepoint_id(self) -> str:
        """Empty until the back end has named one for this device id."""
        return str((self._store.get("chargepoint") or {}).get(self._device_id, ""))

    def _adopt(self, chargepoint_id: str) -> None:
        if chargepoint_id != self._chargepoint_id:
            change = f"is chargepoint {chargepoint_id}" if chargepoint_id else "registers afresh"
            log.info("port %d: for MEChI it %s", self._port.number, change)
            self._store.put("chargepoint", {self._device_id: chargepoint_id})
            self._subscribe()
        self._call_afresh()

    def _subscribe(self) -> None:
        """The back end sends a stop to the id that the session began under, even after naming a new one."""
        own_id = self._chargepoint_id
        began_under = self._store.get("began_under") if self._sessions.current else None
        handlers = {f"chargepoint/{own_id}/session/start": self._start} if own_id else {}
        for chargepoint_id in filter(None, (own_id, began_under)):
            handlers[f"chargepoint/{chargepoint_id}/session/stop"] = self._stop
            handlers[f"chargepoint/{chargepoint_id}/stop"] = self._emergency_stop
        for topic in self._topics - handlers.keys():
            self._connection.unsubscribe(topic)
        for topic in handlers.keys() - self._topics:
            self._connection.subscribe(topic, handlers[topic])
        self._topics = set(handlers)

    def _call_afresh(self) -> None:
        self._register_wait.reset()
        self._call()

    def _call(self) -> None:
        if not self._connection.connected:
            return
        if chargepoint_id := self._chargepoint_id:
            self._connection.publish(f"heartbeat/{chargepoint_id}", "{}", qos=1)
            self._call_due.set(self.HEARTBEAT_S)
        else:
            self._connection.publish("register", self._device_id, qos=1)
            self._call_due.set(self._register_wait.next_s())

    def _wakeup(self, message: Message) -> None:
        self._adopt(uuid_in(message.text))

    def _start(self, message: Message) -> None:
        session_id = uuid_in(message.text)
        if session_id != self._sessions.current:
            card, tapped_at = self._tapped
            self._sessions.start(
                session_id, card if self._clock.monotonic() - tapped_at <= self.ANSWER_S else ""
            )
            self._tapped = ("", -math.inf)
            self._store.put("began_under", self._chargepoint_id)
            self._subscribe()

    def _stop(self, message: Message) -> None:
        self._sessions.stop(uuid_in(message.text))

    def _emergency_stop(self, message: Message) -> None:
        """The document says that the body is {}, and the back end sends the chargepoint id. Any will do."""
        self._sessions.emergency_stop()

    def _card_presented(self, event: CardPresented) -> None:
        if event.port == self._port.number and (problem := self._forward(event.uid)):
            log.warning("port %d: a card was not sent to MEChI: %s", event.port, problem)

    def _forward(self, uid: str) -> str:
        """Returns what prevented it. QoS 0, since a second delivery would start a second session."""
        session_id = self._sessions.current
        if not re.fullmatch("[0-9A-F]+", uid):
            return "its UID is not hexadecimal"
        if session_id and not self._sessions.can_stop:
            return "the bridge only reports, and the car has not stopped"
        if not (session_id or self._chargepoint_id):
            return "the back end has not answered the registration"
        topic = f"auth-stop/{session_id}" if session_id else f"auth-session/{self._chargepoint_id}"
        if not self._connection.publish(topic, uid if self._config.upper_case_cards else uid.lower()):
            return "the broker cannot be reached"
        if not session_id:
            self._tapped = (uid, self._clock.monotonic())
        return ""

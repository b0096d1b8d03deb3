"""Decides when to publish, and hands commands to their ports."""

import math
import re
from collections.abc import Callable
from functools import partial

from evsed.bridges.broker import Broker, Message, Will, connect
from evsed.bridges.mqtt import discovery, prism, records
from evsed.bridges.mqtt.config import EVCC_LIMIT, MqttConfig
from evsed.bridges.mqtt.evcc import EvccCharger
from evsed.bridges.mqtt.remote_limit import RemoteLimit
from evsed.bridges.mqtt.smart_charging import SmartChargingCommands
from evsed.component import Component, Context
from evsed.station.clock import Alarm
from evsed.station.errors import NotAllowed, NotFound, Refused
from evsed.station.events import ErrorChanged, GridChanged, PortChanged, StationChanged
from evsed.station.port import Port
from evsed.station.prices import PricesChanged
from evsed.station.status import PortStatus
from evsed.system.payloads import BadMessage, to_json


class MqttBridge(Component):
    """The `mqtt` section: publishes the station, and takes commands."""

    Config = MqttConfig

    BOARDS_WAIT_S = 5.0  # so that a restart does not show every reading as unknown for a moment
    ANNOUNCE_DELAY_S = 1.0

    def __init__(self, config: MqttConfig, context: Context) -> None:
        self._config = config
        self._station = context.station
        self._clock = clock = context.clock
        self._ports = {port.number: port for port in context.ports(config.ports)}
        self._store = context.namespace(f"{config.broker}.{config.base_topic}")
        self._base = base = config.base_topic
        self._connection = connect(context, config.broker, base, Will(f"{base}/availability", "offline"))
        self._connection.on_connected = self._connected
        # Echoing a reading to the topic that it is read from would keep it fresh for ever.
        broker = Broker.named(config.broker, context)
        grid_topics = prism.grid_values(self._station.grid)
        self._meter_topics = [topic for topic in grid_topics if broker.has_subscriber(f"{base}/{topic}")]

        self._sent: dict[str, str] = {}
        self._sent_at = -math.inf
        self._decisive: dict[int, tuple[object, ...]] = {}
        self._announced_for: object = None
        self._has_prices = False
        self._greeted = self._greeting_retained = False
        self._boards_due_at = clock.monotonic() + self.BOARDS_WAIT_S
        self._update_due = Alarm(clock, self._update)
        self._refresh_due = Alarm(clock, self._refresh)
        self._announce_due = Alarm(clock, self._announce_again)
        self._price_due = Alarm(clock, self._update)

        self._limits: dict[str, tuple[Port, RemoteLimit]] = {}  # by the port as a topic writes it
        self._smart: dict[int, SmartChargingCommands] = {}
        self._evcc: dict[int, EvccCharger] = {}
        for port in self._ports.values():
            self._take_commands(port)
        self._connection.subscribe(f"{base}/+/command/+", self._command)
        if config.discovery:
            self._connection.subscribe(f"{config.discovery_prefix}/status", self._birth, retained=True)
        events = self._station.events
        records.listen(events, self._tell, config.publish_cards)
        events.listen(PortChanged, lambda event: self._port_changed(event.status))
        for kind in (GridChanged, PricesChanged, StationChanged):
            events.listen(kind, lambda event: self._update_soon())
        events.listen(ErrorChanged, lambda event: self._update_soon(at_once=True))

    async def start(self) -> None:
        self._connection.start()

    async def stop(self) -> None:
        for alarm in (self._update_due, self._refresh_due, self._announce_due, self._price_due):
            alarm.cancel()
        await self._connection.stop()

    def diagnostics(self) -> dict[str, object]:
        return {"base_topic": self._base, "ports": list(self._ports), **self._connection.diagnostics()}

    # Inwards

    def _take_commands(self, port: Port) -> None:
        config = self._config
        if config.commands:
            limit = RemoteLimit(
                port, config.limit_name, "limit_name", config.limit_ttl_s, config.limit_fallback_a
            )
            self._limits[str(port.number)] = (port, limit)
            self._smart[port.number] = SmartChargingCommands(port, self._store)
        if config.evcc:
            limit = RemoteLimit(port, EVCC_LIMIT, "evcc", config.evcc_ttl_s, config.evcc_fallback_a)
            charger = EvccCharger(limit, port.min_current_a)
            self._evcc[port.number] = charger
            for name, obey in (("enable", charger.enable), ("maxcurrent", charger.set_current)):
                self._connection.subscribe(
                    f"{self._base}/{port.number}/evcc/{name}", partial(_with_text, obey)
                )

    def _command(self, message: Message) -> None:
        number, _, command = message.topic.split("/")[-3:]
        if not re.fullmatch(r"\w{1,40}", command, re.ASCII):
            raise BadMessage("there is no such command")
        try:
            if not self._config.commands:
                raise NotAllowed("commands are switched off")
            if number not in self._limits:
                raise NotFound("there is no such port")
            if handler := self._smart[int(number)].handlers.get(command):
                handler(message.text)
                self._update_soon(at_once=True)
            else:
                prism.obey(*self._limits[number], command, message.text)
        except (BadMessage, Refused) as error:
            self._connection.publish(f"{self._base}/commandresult/{command}/error", str(error), qos=1)
            raise
        self._connection.publish(f"{self._base}/commandresult/{command}/success", "", qos=1)

    def _birth(self, message: Message) -> None:
        if message.text == "online" and not message.retained:
            self._announce_due.within(self.ANNOUNCE_DELAY_S)

    # Outwards

    def _connected(self) -> None:
        self._greeted = False
        self._sent.clear()
        self._update()

    def _port_changed(self, status: PortStatus) -> None:
        if status.port in self._ports:
            decisive = (
                *(status.state, status.mode, status.error, status.online, status.connected),
                *(status.user_a, status.offered_a, status.limited_by, status.session_id),
                *(status.reason, status.boost, status.plan and status.plan.feasible),
                self._evcc[status.port].values(status) if self._evcc else None,
            )
            self._update_soon(at_once=decisive != self._decisive.get(status.port))
            self._decisive[status.port] = decisive

    def _update_soon(self, at_once: bool = False) -> None:
        if self._connection.connected:
            wait_s = self._sent_at + self._config.interval_s - self._clock.monotonic()
            self._update_due.within(0 if at_once else max(wait_s, 0))

    def _update(self) -> None:
        """Publishes what has changed."""
        self._update_due.cancel()
        if not self._connection.connected:
            return
        now, statuses = self._clock.monotonic(), [port.status for port in self._ports.values()]
        if now < self._boards_due_at and not all(status.online or status.error for status in statuses):
            self._update_due.set(self._boards_due_at - now)
            return
        if not self._greeted or self._announced_for != self._announced_facts():
            self._announce()
        values = self._values(statuses)
        self._publish_changes(values, now)
        if not self._greeted:
            # After the values, so that nobody takes those of an earlier run for the present ones.
            self._connection.publish(f"{self._base}/availability", "online", qos=1, retain=True)
        # An integration's set-up waits 5 s for one of these, or else for the greeting.
        retain = not any(values.get(topic) for topic in prism.SIGNS_OF_LIFE)
        if not self._greeted or (retain and not self._greeting_retained):
            greeting = prism.hello(next(iter(self._ports.values())))
            self._connection.publish(f"{self._base}/hello", greeting, retain=retain)
            self._greeted, self._greeting_retained = True, retain
        self._refresh_due.within(self._config.refresh_s)
        self._follow_price()

    def _publish_changes(self, values: dict[str, str], now: float) -> None:
        """An empty message clears a retained value. Some clients fail on it, so it is sent only for that."""
        retained = set(self._store.get("retained") or ())
        for topic, text in values.items():
            if text != self._sent.get(topic) and (text or topic in retained):
                self._connection.publish(f"{self._base}/{topic}", text, retain=True)
                self._sent[topic], self._sent_at = text, now
        # Between greetings the list only grows, so that a reading which comes and goes wears no flash.
        known = {topic for topic, text in values.items() if text}
        if not (self._greeted and known <= retained):
            self._store.put("retained", sorted(known | retained if self._greeted else known))

    def _follow_price(self) -> None:
        """The price changes with the time, without an event. A later change is found by the next refresh."""
        now = self._clock.wall()
        slots = self._station.prices.between(now, now + self._config.refresh_s + 1)
        if changes := [edge for slot in slots for edge in (slot.start, slot.end) if edge > now]:
            self._price_due.set(min(changes) - now + 0.01)

    def _announced_facts(self) -> tuple[object, ...]:
        """What the entities depend on. A gap in the prices does not withdraw theirs."""
        prices = self._station.prices
        self._has_prices = (
            self._has_prices or bool(prices.currency or prices.published_until) or prices.now is not None
        )
        return self._has_prices, *(discovery.slider_ends_a(port.status) for port in self._ports.values())

    def _values(self, statuses: list[PortStatus]) -> dict[str, str]:
        values = prism.grid_values(self._station.grid)
        for topic in self._meter_topics:
            del values[topic]
        values["0/info/temperature/core"] = prism.plain(prism.hottest_c(statuses), 1)
        values["0/status"] = to_json(records.station_record(self._station))
        for status in statuses:
            own = prism.port_values(status, self._config.limit_name)
            own["status"] = to_json(records.port_record(status))
            if self._smart:
                own["plan_time"] = self._smart[status.port].plan_time
            if self._evcc:
                own |= self._evcc[status.port].values(status)
            values |= {f"{status.port}/{name}": text for name, text in own.items()}
        return values

    def _refresh(self) -> None:
        """An unknown value is not repeated: some integrations take any message for a sign of life."""
        self._sent = {topic: text for topic, text in self._sent.items() if not text}
        self._update()

    def _announce(self) -> None:
        """Also withdraws the entities that an earlier configuration had."""
        ports = list(self._ports.values())
        self._announced_for = self._announced_facts()
        currency = self._station.prices.currency if self._has_prices else None
        texts = discovery.announcements(self._config, ports, currency) if self._config.discovery else {}
        gone = dict.fromkeys(set(self._store.get("announced") or ()) - texts.keys(), "")
        sent = [self._connection.publish(*each, qos=1, retain=True) for each in (gone | texts).items()]
        if all(sent):
            self._store.put("announced", list(texts) or None)

    def _announce_again(self) -> None:
        self._greeted = False
        self._refresh()

    def _tell(self, port: int, record: records.Record) -> None:
        if port == 0 or port in self._ports:
            self._connection.publish(f"{self._base}/{port}/event", to_json(record), qos=1)


def _with_text(obey: Callable[[str], None], message: Message) -> None:
    obey(message.text)

"""The component: it puts the charge point together, and resets it."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Mapping

from evsed.bridges.ocpp.authoriser import Authoriser
from evsed.bridges.ocpp.commands import Commands, wait_until
from evsed.bridges.ocpp.config import OcppConfig
from evsed.bridges.ocpp.connectors import Connectors
from evsed.bridges.ocpp.context import ChargePointContext
from evsed.bridges.ocpp.dates import Calendar
from evsed.bridges.ocpp.diagnostics import Diagnostics
from evsed.bridges.ocpp.dialler import Dialler
from evsed.bridges.ocpp.keys import PASSWORD, Keys
from evsed.bridges.ocpp.refused import RefusedMessages
from evsed.bridges.ocpp.sender import Sender
from evsed.bridges.ocpp.smart import SmartCharging
from evsed.bridges.ocpp.transaction_queue import TransactionQueue
from evsed.bridges.ocpp.transient_queue import TransientQueue
from evsed.component import Component, Context
from evsed.station.access import STOP_TIMEOUT_S
from evsed.station.events import ClockStepped
from evsed.station.sessions import EndReason
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)


def _forget_another_server(store: KeyValueStore, server: str) -> None:
    """Another port or path on the same host is another server, which must not inherit the first one's orders.

    The queue stays, since it may be the same server at a new address, and bills must not be stranded.
    """
    if store.get("server") not in (None, server):
        log.warning("OCPP: the server has changed, so its profiles, reservations and idTags are dropped")
        for key in list(store.keys()):
            if key.startswith(("profiles", "reservation.", "inoperative.", "list", "cache.")):
                store.put(key, None)
    store.put("server", server)


class OcppBridge(Component):
    """The `ocpp` section: an OCPP 1.6J charge point, whose connectors are ports."""

    Config = OcppConfig
    RESET_DRAIN_S = 5.0  # for the stops to be confirmed; they are stored in any case

    def __init__(self, config: OcppConfig, context: Context) -> None:
        ports = context.ports(config.ports)
        for port in () if config.report_only else ports:
            context.claim(port)
        # One operator's cards, profiles and bills must never reach the next one.
        identity = f"{config.station_id}@{config.host}"
        context.reserve(identity, "station_id")
        store = context.namespace(identity)
        _forget_another_server(store, config.server)
        calendar = Calendar(context.clock, store)
        keys = Keys(store, config, ports)
        queue = TransactionQueue(context.outbox(identity), store, context.clock, calendar, config.queue_size)
        charge_point = self._charge_point = ChargePointContext(
            config, context.station, store, calendar, keys, queue, TransientQueue(queue)
        )

        connectors = self._connectors = Connectors(charge_point, ports)
        smart = self._smart = SmartCharging(charge_point, connectors) if config.smart else None
        self._refused = RefusedMessages(context.station, store, queue, context.name)
        sender = self._sender = Sender(charge_point, ports[0], self._refused)
        self._diagnostics = Diagnostics(charge_point, context.support_report)
        authoriser = self._authoriser = Authoriser(charge_point, connectors, sender, smart)
        commands = Commands(
            charge_point, connectors, sender, authoriser, smart, self._diagnostics, self._begin_reset
        )
        self._dialler = Dialler(config, keys, sender, commands.handle)
        self._tasks: dict[str, asyncio.Task[None]] = {}

        sender.on_online = self._announce
        sender.on_caught_up = connectors.repeat_statuses
        keys.on_change = self._key_changed
        calendar.on_change = self._time_changed
        context.station.events.listen(ClockStepped, lambda event: calendar.clock_stepped())

    async def start(self) -> None:
        config = self._charge_point.config
        if config.password and not config.secure:
            log.warning("OCPP: the password travels in the clear; use wss:// if the operator offers it")
        await self._connectors.resume()
        self._tasks["link"] = asyncio.create_task(self._dialler.run())

    async def stop(self) -> None:
        self._authoriser.cancel()
        self._diagnostics.close()
        for task in self._tasks.values():
            task.cancel()
        try:
            await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        finally:
            self._connectors.close()
            self._charge_point.queue.store()
            if self._smart:
                self._smart.close()

    def diagnostics(self) -> dict[str, object]:
        charge_point, dialler = self._charge_point, self._dialler
        return {
            "host": charge_point.config.host,
            "station_id": charge_point.config.station_id,
            "report_only": charge_point.config.report_only,
            "connected": not dialler.problem,
            "problem": dialler.problem,
            "connections": dialler.connections,
            "registration": self._sender.registration,
            "clock_offset": round(charge_point.calendar.now() - charge_point.station.clock.wall()),
            "queued": len(charge_point.queue),
            "meter_values_dropped": charge_point.queue.dropped,
            "messages_given_up": self._sender.given_up,
            "messages_refused": len(self._refused),
            "malformed_frames": dialler.malformed,
            "profiles": len(self._smart.installed) if self._smart else 0,
            "local_list": len(self._authoriser.local_list),
            "cached_tags": len(self._authoriser.cache),
            "connectors": [
                {
                    "connector": connector.number,
                    "port": connector.port.number,
                    "status": connector.status.name if connector.status else None,
                    "transaction": connector.transaction.id if connector.transaction else None,
                }
                for connector in self._connectors
            ],
        }

    def actions(self) -> Mapping[str, Callable[[], object]]:
        return {
            "reconnect": self._dialler.redial,
            "clear_profiles": lambda: self._smart and self._smart.clear({}),
            "resend_refused": self._refused.resend,
            "forget_refused": self._refused.forget,
        }

    def _announce(self) -> None:
        self._connectors.announce()
        self._diagnostics.announce()

    def _key_changed(self, name: str) -> None:
        if name == "HeartbeatInterval":
            self._sender.plan_heartbeat()
        elif name in ("MeterValueSampleInterval", "ClockAlignedDataInterval"):
            self._connectors.plan_samples()
        elif name == "MaxEnergyOnInvalidId" and self._smart:
            self._smart.apply()
        elif name == PASSWORD:
            self._dialler.redial()

    def _time_changed(self) -> None:
        self._connectors.follow_clock()
        if self._smart:
            self._smart.apply()

    def _begin_reset(self, hard: bool) -> None:
        if not self._authoriser.resetting:
            log.info("OCPP: the central system asks for a %s reset", "hard" if hard else "soft")
            self._authoriser.resetting = True
            self._authoriser.cancel()
            self._tasks["reset"] = asyncio.create_task(self._reset(hard))

    async def _reset(self, hard: bool) -> None:
        """Neither the daemon nor the router is restarted: they serve other ports and protocols too."""
        ports = (
            []
            if self._charge_point.config.report_only
            else [connector.port for connector in self._connectors]
        )
        try:
            for port in ports:
                port.stop(EndReason.HARD_RESET if hard else EndReason.SOFT_RESET)
            for timeout_s, condition in (
                (STOP_TIMEOUT_S + 1, lambda: not any(port.session for port in ports)),
                (self.RESET_DRAIN_S, lambda: not self._charge_point.queue),
            ):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(timeout_s):
                        await wait_until(condition)
            for port in ports if hard else ():
                port.board.reinitialise()
            self._sender.boot_again()
            self._dialler.redial()
        finally:
            self._authoriser.resetting = False

"""The component: it puts the charge point together, and resets it."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Mapping

from evsed.bridges.ocpp.authoriser import Authoriser
from evsed.bridges.ocpp.commands import Commands, wait_until
from evsed.bridges.ocpp.config import OcppConfig
from evsed.bridges.ocpp.connectors import Connectors
from evsed.bridges.ocpp.conversation import Conversation
from evsed.bridges.ocpp.dates import Calendar
from evsed.bridges.ocpp.dialler import Dialler
from evsed.bridges.ocpp.journal import Journal
from evsed.bridges.ocpp.keys import PASSWORD, Keys
from evsed.bridges.ocpp.notes import Notes
from evsed.bridges.ocpp.parts import Parts
from evsed.bridges.ocpp.smart import SmartCharging
from evsed.component import Component, Context
from evsed.station.access import STOP_TIMEOUT_S
from evsed.station.events import ClockStepped

log = logging.getLogger(__name__)


class OcppBridge(Component):
    Config = OcppConfig
    RESET_DRAIN_S = 5.0  # for the stops to be confirmed; they are stored in any case

    def __init__(self, config: OcppConfig, context: Context) -> None:
        ports = context.ports(config.ports)
        for port in () if config.report_only else ports:
            context.claim(port)
        # One operator's cards, profiles and bills must never reach the next one.
        identity = f"{config.station_id}@{config.host}"
        context.reserve(identity, "station_id")
        memory = context.corner(identity)
        calendar = Calendar(context.clock, memory)
        keys = Keys(memory, len(ports), config.smart, config.secret())
        journal = Journal(context.outbox(identity), memory, context.clock, calendar, config.queue_size)
        parts = self._parts = Parts(config, context.station, memory, calendar, keys, journal, Notes(journal))

        connectors = self._connectors = Connectors(parts, ports)
        smart = self._smart = SmartCharging(parts, connectors) if config.smart else None
        conversation = self._conversation = Conversation(
            parts, config.model or ports[0].capabilities.model[:20]
        )
        authoriser = self._authoriser = Authoriser(parts, connectors, conversation, smart)
        commands = Commands(parts, connectors, conversation, authoriser, smart, self._begin_reset)
        self._dialler = Dialler(config, keys, conversation, commands.handle)
        self._tasks: dict[str, asyncio.Task[None]] = {}

        conversation.on_online = connectors.announce
        keys.on_change = self._key_changed
        calendar.on_change = self._time_changed
        context.station.events.listen(ClockStepped, lambda event: calendar.clock_stepped())

    async def start(self) -> None:
        config = self._parts.config
        if config.password and not config.secure:
            log.warning("OCPP: the password travels in the clear; use wss:// if the operator offers it")
        await self._connectors.resume()
        self._tasks["link"] = asyncio.create_task(self._dialler.run())

    async def stop(self) -> None:
        self._authoriser.cancel()
        for task in self._tasks.values():
            task.cancel()
        try:
            await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        finally:
            self._connectors.close()
            self._parts.journal.store()
            if self._smart:
                self._smart.close()

    def diagnostics(self) -> dict[str, object]:
        parts, dialler = self._parts, self._dialler
        return {
            "host": parts.config.host,
            "station_id": parts.config.station_id,
            "report_only": parts.config.report_only,
            "connected": not dialler.problem,
            "problem": dialler.problem,
            "connections": dialler.connections,
            "registration": self._conversation.registration,
            "clock_offset": round(parts.calendar.now() - parts.station.clock.wall()),
            "queued": len(parts.journal),
            "meter_values_dropped": parts.journal.dropped,
            "messages_given_up": self._conversation.given_up,
            "malformed_frames": dialler.malformed,
            "profiles": len(self._smart.book) if self._smart else 0,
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
        return {"reconnect": self._dialler.redial}

    def _key_changed(self, name: str) -> None:
        if name == "HeartbeatInterval":
            self._conversation.plan_heartbeat()
        elif name in ("MeterValueSampleInterval", "ClockAlignedDataInterval"):
            self._connectors.plan_samples()
        elif name == "MaxEnergyOnInvalidId" and self._smart:
            self._smart.apply()
        elif name == PASSWORD:
            self._dialler.redial()

    def _time_changed(self) -> None:
        self._connectors.plan_aligned()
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
        ports = [] if self._parts.config.report_only else [connector.port for connector in self._connectors]
        try:
            for port in ports:
                port.stop("hard_reset" if hard else "soft_reset")
            for timeout_s, condition in (
                (STOP_TIMEOUT_S + 1, lambda: not any(port.session for port in ports)),
                (self.RESET_DRAIN_S, lambda: not self._parts.journal),
            ):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(timeout_s):
                        await wait_until(condition)
            for port in ports if hard else ():
                port.board.reinitialise()
            self._conversation.boot_again()
            self._dialler.redial()
        finally:
            self._authoriser.resetting = False

"""The one place where the parts are wired together, started and stopped."""

import asyncio
import contextlib
import logging
import sys
from collections.abc import AsyncIterator

from evsed import __version__
from evsed.assembly import Assembly, Plan
from evsed.component import Component
from evsed.config.schema import BadOption, missing_package
from evsed.config.uci import near_miss
from evsed.identity import DeviceMatcher
from evsed.station.clock import Clock
from evsed.station.errors import BoardError, NotFound, StoreError
from evsed.station.port import Port
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.clock import LoopClock
from evsed.system.worker import InlineWorker, ThreadWorker
from evsed.ubus.binding import open_binding

log = logging.getLogger(__name__)

# procd kills after five seconds.
LAST_ROUND_S = 0.5
STOP_TIMEOUT_S = 3.0


class Daemon:
    """The station with its drivers, components and bus.

    Building one touches nothing but its store. It raises ConfigError.
    """

    def __init__(self, plan: Plan, clock: Clock, store: Store) -> None:
        self._plan = plan
        self._store = store
        self._drivers = plan.drivers()
        assembly = Assembly(plan, self._drivers, clock, store, self.support_report)
        self.station = assembly.station
        self.components = assembly.components
        DeviceMatcher(self.station, store.namespace("devices"))
        self._started_at = clock.monotonic()
        self._running: list[Component] = []
        try:
            self._bus = open_binding(plan.main.ubus_binding, plan.main.ubus_socket, self)
        except ImportError as error:
            raise plan.main_section.error("ubus_binding", missing_package(error, "python3-ubus")) from error

    async def start(self) -> None:
        for name, (_, component) in self.components.items():
            self._running.append(component)
            try:
                await component.start()
            except Exception as error:
                # Its limits and claims stand, so its ports stay guarded while the others work.
                log.error("section %s has not started", name, exc_info=not isinstance(error, BadOption))
                self.station.set_warning(name, f"The section {name} has not started: {error}")
        for driver in self._drivers:
            driver.start()
        self._bus.start()
        log.info("evsed %s runs %d port(s)", __version__, len(self._drivers))
        for port in self.station.ports:
            for warning in port.status.warnings:
                log.warning("port %d: %s", port.number, warning)

    async def stop(self) -> None:
        await self._bus.stop()
        # A board that is left alone keeps its current, so it must get what has been acknowledged.
        with contextlib.suppress(TimeoutError, BoardError):
            await asyncio.wait_for(self.station.reload(), LAST_ROUND_S)
        # The drivers go before the sections, so that nothing that those do reaches a charging car.
        for driver in self._drivers:
            await driver.stop()
        self.station.save()
        stopping = [asyncio.create_task(component.stop()) for component in reversed(self._running)]
        if stopping:
            await asyncio.wait(stopping, timeout=STOP_TIMEOUT_S)
        for task in stopping:
            if task.cancel() or task.exception():
                log.error("a section did not stop cleanly: %r", task)

    async def has_stored_state(self) -> bool:
        """Whether the state directory is in order, once what the start has changed is written."""
        with contextlib.suppress(StoreError):
            await self._store.flush()
        return not self._store.problem

    def diagnostics(self) -> dict[str, object]:
        return {
            "version": __version__,
            "python": sys.version.split()[0],
            "uptime": int(self.station.clock.monotonic() - self._started_at),
            "ubus": self._bus.diagnostics(),
            "store": self._store.diagnostics(),
            "ports": [_port_diagnostics(port) for port in self.station.ports],
            "sections": [
                {
                    "section": name,
                    "type": part.section.type,
                    "actions": list(component.actions()),
                    **component.diagnostics(),
                }
                for name, (part, component) in self.components.items()
                if part.section.type != "card"  # anyone may view this, and a UID is a key
            ],
        }

    async def support_report(self) -> str:
        from evsed.diagnosis.report import support_report

        return await support_report(self._plan, self.station, self.diagnostics())

    def run_action(self, section: str, action: str) -> None:
        if section not in self.components:
            raise NotFound(f"section: {section[:40]!r} is not known; {near_miss(section, self.components)}")
        actions = self.components[section][1].actions()
        if action not in actions:
            raise NotFound(f"action: {action[:40]!r} is not known; {near_miss(action, actions)}")
        actions[action]()


def _port_diagnostics(port: Port) -> dict[str, object]:
    return {
        "port": port.number,
        "model": port.capabilities.model,
        "firmware": port.info.firmware if port.info else None,
        "serial": port.info.serial if port.info else None,
        **port.board.diagnostics(),
        "limits": dict(port.status.limits),
        "warnings": list(port.status.warnings),
    }


@contextlib.asynccontextmanager
async def running(
    plan: Plan, clock: Clock | None = None, state_marker: str | None = None
) -> AsyncIterator[Daemon]:
    """`state_marker` is the file that tells a missing state directory from a first start.

    Raises ConfigError or StoreRefused.
    """
    clock = clock or LoopClock()
    async with contextlib.AsyncExitStack() as stack:
        database = Database(plan.main.state_dir, state_marker)
        stack.callback(database.close)
        store = Store(database, clock, ThreadWorker(), plan.main.max_sessions)
        stack.push_async_callback(store.close)
        daemon = Daemon(plan, clock, store)
        stack.push_async_callback(daemon.stop)
        await daemon.start()
        yield daemon


async def check(plan: Plan) -> None:
    """Builds everything on a store in memory, so it can run beside the daemon. Raises ConfigError."""
    clock = LoopClock()
    logging.disable(logging.WARNING)  # its warnings would be wrong without the installer's settings
    try:
        Daemon(plan, clock, Store(Database(None), clock, InlineWorker(), plan.main.max_sessions))
    finally:
        logging.disable(logging.NOTSET)

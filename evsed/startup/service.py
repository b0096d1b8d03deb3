"""Runs the daemon as a service, from its start until a signal ends it."""

import asyncio
import contextlib
import logging
import os
import signal

from evsed import daemon
from evsed.config.uci import ConfigError
from evsed.startup.choice import Choice, ports_held
from evsed.store.database import StoreRefused
from evsed.system import logs
from evsed.system.paths import DEFAULT_SOCKET

log = logging.getLogger(__name__)


class _NotBuilt(Exception):
    """The station could not be built. `__cause__` says why."""


def run(choice: Choice, state_marker: str, procd_watchdog_s: float) -> None:
    """Raises ConfigError or StoreRefused."""
    logs.set_up(choice.plan.main.log_level)
    for remark in choice.remarks:
        log.warning("%s", remark)
    try:
        asyncio.run(_serve(choice, state_marker, procd_watchdog_s))
    except _NotBuilt as failure:
        problem = failure.__cause__
        assert isinstance(problem, Exception)
        is_mistake = isinstance(problem, ConfigError)
        has_run = bool(choice.warning or (choice.keep_in and choice.keep_in.holds(choice.sections)))
        if is_mistake and not has_run:
            raise problem from None  # somebody has just written it, and reads the message
        log.error("the sections cannot be built", exc_info=None if is_mistake else problem)
        # A new loop, since the timers of the half-built station must not run.
        held = ports_held(choice.sections, choice.plan.main_section.path, problem)
        asyncio.run(_serve(held, state_marker, procd_watchdog_s))


async def _serve(choice: Choice, state_marker: str, procd_watchdog_s: float) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with contextlib.AsyncExitStack() as stack:
        if procd_watchdog_s:
            from evsed.startup.watchdog import ping_procd

            stack.callback(asyncio.create_task(ping_procd(DEFAULT_SOCKET, procd_watchdog_s)).cancel)
        try:
            running = await stack.enter_async_context(daemon.running(choice.plan, None, state_marker))
        except Exception as error:
            if choice.plan.holds_ports or isinstance(error, StoreRefused):
                raise
            raise _NotBuilt from error
        running.station.set_warning("configuration", choice.warning or None)
        if choice.keep_in and await running.has_stored_state():
            await asyncio.to_thread(choice.keep_in.keep, choice.sections)
        if "NOTIFY_SOCKET" in os.environ:
            from evsed.startup.watchdog import ping_systemd

            stack.callback(asyncio.create_task(ping_systemd(os.environ)).cancel)
        await stop.wait()

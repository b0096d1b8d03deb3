"""The campaign's one connection to the daemon. Calls on it are carried out in the order of their sending."""

import asyncio
import contextlib
import time

from evsed.station.faults import Fault
from evsed.ubus.client import BusError, Client, Status
from tests.support.bus import OBJECT

AUDIT_EVERY_S = 0.6
PAGE = 8


class Unanswered(Exception):
    """Nobody can tell whether the call was carried out."""


class Refusal(Exception):
    pass


class Caller:
    def __init__(self, socket_path, ports, ledger, findings, on_stored):
        """`on_stored` is awaited with each status that is known to be on disk, and the time of its asking."""
        self.ready = False  # the daemon that runs now has been audited
        self.stored_at = 0.0  # it had written all that was due by then
        self._socket_path = str(socket_path)
        self._ports = ports
        self._ledger = ledger
        self._findings = findings
        self._on_stored = on_stored
        self._client = self._object = None

    async def run(self):
        while True:
            with contextlib.suppress(BusError, Unanswered, Refusal):
                await self._stay()
            self.hang_up()
            await asyncio.sleep(0.05)

    def hang_up(self):
        self.ready = False
        if self._client is not None:
            self._client.close()

    async def call(self, method, /, **arguments):
        client = self._client
        try:
            reply = await client.call(self._object, method, arguments)
        except BusError as error:
            if error.reply is None:
                client.close()
                raise Unanswered from error
            if error.status == Status.UNKNOWN_ERROR:
                self._findings.check("crash", False, f"{method} {arguments}: {error}")
            raise Refusal(str(error)) from error
        if client.closed:  # the news of a kill has overtaken this reply
            raise Unanswered
        return reply["result"]

    async def change(self, port, wishes, method, /, **arguments):
        """`wishes` are pairs of a Promise and what the call makes of it. Returns the result, if any."""
        if not self.ready:
            return None
        asked = [(promise, promise.ask(value)) for promise, value in wishes]
        self._findings.count(f"Calls: `{method}`")
        self._findings.note(f"port {port.number}: {method} {arguments}")
        try:
            result = await self.call(method, port=port.number, **arguments)
        except Unanswered:
            return None
        except Refusal:
            for promise, wish in asked:
                promise.refuse(wish)
            return None
        port.catch_up()
        for promise, wish in asked:
            promise.acknowledge(wish)
        return result

    async def status(self):
        expectations = self._ledger.expectations()
        status = await self.call("get_status")
        self._ledger.judge_status(status, expectations)
        return status

    async def audit(self, whole=False):
        """Asking for the history makes the daemon write what is due, unless it has given up on the disk."""
        asked_at, asked_s = time.monotonic(), self._findings.elapsed_s
        status = await self.status()
        known = dict(self._ledger.sessions)
        try:
            page = await self.call("get_sessions", limit=500 if whole else PAGE)
            sessions = page["sessions"]
            while whole and page["next_before"]:
                page = await self.call("get_sessions", limit=500, before=page["next_before"])
                sessions += page["sessions"]
        except Refusal as error:
            self._findings.did("Outcomes: the history could not be read", str(error))
            return None
        if known == self._ledger.sessions:  # or else another audit has seen a later history
            self._ledger.judge_sessions(sessions, whole)
        if Fault.STORE_UNWRITABLE not in (status["error"], (await self.call("get_driver_status"))["error"]):
            self.stored_at = max(self.stored_at, asked_at)
            self._ledger.stored(status, asked_s)
            for port in self._ports:
                for promise in port.promises.written_later:
                    promise.stored(asked_at)
            await self._on_stored(status, asked_at)
        return status

    async def _stay(self):
        client = self._client = await Client.connect(self._socket_path, timeout_s=30)
        while not (found := await client.lookup(OBJECT)):
            await asyncio.sleep(0.05)
        self._object = found[0].id
        # A bus that was frozen may still list a daemon that is dead, and then no answer ever comes.
        await client.listen("ubus.object.remove", lambda _, gone: gone["path"] == OBJECT and client.close())
        await self.status()
        await client.subscribe(OBJECT, lambda name, record: client.closed or self._notified(name, record))
        self.ready = not client.closed
        while True:
            await self.audit()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(client.wait_closed(), AUDIT_EVERY_S)

    def _notified(self, name, record):
        if name == "port_status":
            self._ledger.judge_total(record, "notification")

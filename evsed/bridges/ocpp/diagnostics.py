"""GetDiagnostics: uploads the support report, and tells the central system how that goes."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable

from evsed.bridges.ocpp.context import ChargePointContext
from evsed.bridges.ocpp.dates import format_date
from evsed.bridges.ocpp.frames import Payload
from evsed.system.network import PeerError

log = logging.getLogger(__name__)

NOTIFICATION = "DiagnosticsStatusNotification"
DEFAULT_RETRIES, MAX_RETRIES = 2, 10
DEFAULT_RETRY_S, MAX_RETRY_S = 30, 3600


class Diagnostics:
    """The upload of the support report. A new request replaces one that is still under way."""

    def __init__(self, charge_point: ChargePointContext, report: Callable[[], Awaitable[str]]) -> None:
        self._charge_point = charge_point
        self._report = report
        self._task: asyncio.Task[None] | None = None
        self._outcome = ""  # one that the central system could not be told

    @property
    def status(self) -> str:
        return "Uploading" if self._task and not self._task.done() else "Idle"

    async def begin(self, request: Payload) -> Payload:
        """Returns the answer, which names no file if none will be uploaded."""
        config = self._charge_point.config
        report = await self._report() if config.upload_diagnostics else ""
        if not report:
            return {}
        date = re.sub("[-:]", "", format_date(self._charge_point.calendar.now()))
        name = f"evsed-{re.sub('[^A-Za-z0-9_-]', '_', config.station_id)}-{date}.txt"
        self.close()
        self._task = asyncio.create_task(self._run(request, name, report.encode()))
        return {"fileName": name}

    def announce(self) -> None:
        """Tells how an upload ended while there was no connection."""
        if outcome := self._outcome:
            self._tell(outcome)

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()

    async def _run(self, request: Payload, name: str, data: bytes) -> None:
        from evsed.bridges.ocpp.upload import Location, upload  # few stations ever need its memory

        self._tell("Uploading")
        try:
            location = Location.parse(request["location"])
        except ValueError as error:
            log.warning("OCPP: the support report is not uploaded to that location: %s", error)
            self._tell("UploadFailed")
            return
        for attempt in range(1 + min(request.get("retries", DEFAULT_RETRIES), MAX_RETRIES)):
            if attempt:
                await self._sleep(min(request.get("retryInterval", DEFAULT_RETRY_S), MAX_RETRY_S))
            try:
                await upload(location, name, data, self._ca_file(location.endpoint.host))
            except PeerError as error:
                log.warning("OCPP: the support report is not uploaded to %s: %s", location.endpoint, error)
            else:
                log.info("OCPP: the support report has been uploaded to %s", location.endpoint)
                self._tell("Uploaded")
                return
        self._tell("UploadFailed")

    def _ca_file(self, host: str) -> str:
        """A private authority is trusted only for the central system's own host."""
        config = self._charge_point.config
        return config.ca_file if host == config.host else ""

    async def _sleep(self, seconds: float) -> None:
        over = asyncio.Event()
        self._charge_point.station.clock.call_later(seconds, over.set)
        await over.wait()

    def _tell(self, status: str) -> None:
        transient = self._charge_point.transient
        self._outcome = "" if transient.wanted else status
        transient.put(NOTIFICATION, {"status": status})

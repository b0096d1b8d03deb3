"""A card reader on a serial device."""

import asyncio
import contextlib
import logging
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import integer, number, option, path, port_number
from evsed.hardware.uids import UidParser
from evsed.station.clock import Alarm
from evsed.station.errors import Refused
from evsed.station.faults import Fault
from evsed.system.serial_line import SerialLine

log = logging.getLogger(__name__)

MAX_HELD = 8  # different cards at once; more than that is a babbling line
STALE_S = 1.0  # bytes that stop for this long belong to no later card


@dataclass(frozen=True, kw_only=True)
class ReaderConfig:
    """The options of a reader section."""

    device: str = option(
        path,
        "The reader's serial device, or its adapter's USB socket, such as usb:1-1.3.",
        label="Serial device",
        example="/dev/ttyUSB1",
        column=True,
    )
    port: int = option(port_number, "The port that its cards are for.", default=1, label="Port", column=True)
    baud: int = option(
        integer(300, 1_000_000), "The line's speed.", default=9600, label="Baud rate", column=True
    )
    release_s: float = option(
        number(0.1, 60),
        "How long a card must be away to count again, so that one which is held there counts once.",
        default=2.0,
        name="release_time",
        label="Release time",
        unit="s",
    )


class CardReader(Component):
    """A reader on a serial device. It presents each card to its port, and waits for a missing device."""

    Config = ReaderConfig
    RETRY_S = 1.0

    def __init__(self, config: ReaderConfig, context: Context) -> None:
        self._config = config
        self._station = context.station
        self._port = context.port(config.port)
        self._line = SerialLine(config.device, config.baud, self.feed, self._lost)
        self._parser = UidParser()
        self._retry = Alarm(context.clock, self._begin_opening)
        self._opening: asyncio.Task[None] | None = None
        self._stale = Alarm(context.clock, self._parser.reset)
        self._held: dict[str, float] = {}  # when each card was last read
        self._cards = 0
        self._problem = ""

    async def start(self) -> None:
        self._begin_opening()

    async def stop(self) -> None:
        self._retry.cancel()
        if self._opening is not None:
            self._opening.cancel()
        self._line.close()

    def diagnostics(self) -> dict[str, object]:
        return {"problem": self._problem, "cards_read": self._cards, "frame_errors": self._parser.errors}

    def feed(self, data: bytes) -> None:
        self._stale.set(STALE_S)
        now = self._station.clock.monotonic()
        self._held = {uid: then for uid, then in self._held.items() if now - then < self._config.release_s}
        for uid in self._parser.feed(data):
            is_new = uid not in self._held
            if is_new and len(self._held) >= MAX_HELD:
                continue
            self._held[uid] = now
            if is_new:
                self._cards += 1
                with contextlib.suppress(Refused):  # the station has logged why
                    self._station.present_card(self._port.number, uid)

    def _begin_opening(self) -> None:
        self._opening = asyncio.create_task(self._open())

    async def _open(self) -> None:
        try:
            await self._line.connect()
        except OSError as error:
            self._lost(f"cannot be opened: {error.strerror}")
        else:
            self._problem = ""
            self._station.set_fault(self, 0)

    def _lost(self, reason: str) -> None:
        if reason != self._problem:
            log.warning("the card reader %s: %s", self._line.path, reason)
            self._problem = reason
        self._station.set_fault(self, Fault.READER_MISSING)
        self._retry.set(self.RETRY_S)

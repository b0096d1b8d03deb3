"""A smart meter's P1 port, on a serial cable or behind a raw TCP gateway."""

import asyncio
from collections import deque
from dataclasses import dataclass

from evsed.component import Context
from evsed.config.network import check_device_or_host, host
from evsed.config.schema import BadOption, choice, option, path
from evsed.meters import telegram
from evsed.meters.measurement import Measurement
from evsed.meters.meter import Meter, MeterConfig
from evsed.system import network
from evsed.system.channel import SerialPort, new_channel
from evsed.system.network import Endpoint, Failure, PeerError


@dataclass(frozen=True, kw_only=True)
class P1Config(MeterConfig):
    """The options of a P1 port."""

    device: str = option(
        path,
        "The P1 cable's serial device.",
        default="",
        label="Serial device",
        example="/dev/ttyUSB1",
        typical=True,
    )
    host: Endpoint | None = option(
        host,
        "A gateway that passes the telegrams on over TCP, as host:port, instead of a serial device.",
        default=None,
        label="Host",
        example="192.168.1.21:8088",
    )
    baud: str = option(
        choice(labels={"115200": "115200 8N1 (DSMR 4 and 5)", "9600": "9600 7E1 (DSMR 2.2 and 3)"}),
        "The speed of the serial line.",
        default="115200",
        label="Speed",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_device_or_host(self.device, self.host)
        if self.host and not self.host.port:
            raise BadOption("host", "needs a port, since gateways have no usual one; write host:port")

    @property
    def place(self) -> SerialPort | Endpoint:
        if self.host:
            return self.host
        return (
            SerialPort(self.device, 9600, "E", 1, 7)
            if self.baud == "9600"
            else SerialPort(self.device, 115200)
        )


class P1Meter(Meter):
    """A smart meter, which sends a telegram unasked: every second from DSMR 5 on, and else every 10 s."""

    Config = P1Config
    READ_S = 22.0

    def __init__(self, config: P1Config, context: Context) -> None:
        super().__init__(config, context, str(config.place))
        self._channel = new_channel(config.place, self._on_data, self._on_lost)
        self._reader = telegram.TelegramReader()
        self._news: deque[bytes | PeerError] = deque(maxlen=1)  # only the latest is of use
        self._arrived = asyncio.Event()
        self._waiting = False

    async def identify(self) -> None:
        """After a silence, the connection may be half open or the cable replugged."""
        if self._waiting and self._channel.replaced():
            self._channel.close()
        self._news.clear()

    async def read(self) -> Measurement:
        if not self._channel.is_open:
            await self._connect()
        self._waiting = True
        while not self._news:
            self._arrived.clear()
            await self._arrived.wait()
        self._waiting = False
        if isinstance(found := self._news.pop(), PeerError):
            raise found
        self.serial = telegram.serial_in(found)
        return telegram.decode(found)

    def close(self) -> None:
        self._channel.close()

    async def _connect(self) -> None:
        self._reader = telegram.TelegramReader()
        self._news.clear()
        try:
            await self._channel.connect()
        except OSError as error:
            raise PeerError(Failure.UNREACHABLE, f"it cannot be opened: {network.explain(error)}") from None

    def _on_data(self, data: bytes) -> None:
        self._news += self._reader.feed(data[-2 * telegram.MAX_TELEGRAM_BYTES :])
        self._arrived.set()

    def _on_lost(self, reason: str) -> None:
        self._news.append(PeerError(Failure.UNREACHABLE, reason))
        self._arrived.set()

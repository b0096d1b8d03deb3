"""Where a Modbus device is: the options that wallboxes and meters have in common."""

from dataclasses import dataclass
from typing import NamedTuple

from evsed.config.network import check_device_or_host, host
from evsed.config.schema import BadOption, boolean, choice, integer, number, option, path
from evsed.system.channel import SerialPort
from evsed.system.network import Endpoint

_DEVICES_OWN = "The device's usual one"
_BITS_PER_BYTE = 11


class LinkDefaults(NamedTuple):
    """How a kind of device leaves the factory."""

    address: int = 1
    baud: int = 9600
    parity: str = "none"
    gap_s: float = 0.0  # the silence that it needs before a request
    timeout_s: float = 1.0
    tcp_port: int = 502


class Link(NamedTuple):
    """The way to one device."""

    place: SerialPort | Endpoint
    address: int = 1
    rtu: bool = False
    timeout_s: float = 1.0
    gap_s: float = 0.0

    def wire_time_s(self, length: float) -> float:
        """How long that many bytes take on a serial line."""
        return length * _BITS_PER_BYTE / self.place.baud if isinstance(self.place, SerialPort) else 0.0

    def __str__(self) -> str:
        return f"{self.place} address {self.address}"


@dataclass(frozen=True, kw_only=True)
class ModbusOptions:
    """The base of a Modbus device's options. A subclass gives its factory settings in `link_defaults`."""

    device: str = option(
        path,
        "The RS-485 adapter, for Modbus RTU. Several devices can share it, at the same speed and parity.",
        default="",
        label="Serial device",
        example="/dev/ttyUSB0",
    )
    host: Endpoint | None = option(
        host,
        "The device or its gateway on the network, as host or host:port, instead of a serial device.",
        default=None,
        label="Host",
        example="192.168.1.20:502",
        typical=True,
    )
    address: int | None = option(
        integer(1, 255),
        "The device's Modbus address, also called its unit or slave id.",
        default=None,
        label="Modbus address",
        unset=_DEVICES_OWN,
        example="1",
    )
    baud: int | None = option(
        integer(1200, 115200),
        "The speed of the serial line.",
        default=None,
        label="Speed",
        unit="baud",
        unset=_DEVICES_OWN,
        example="9600",
        group="Modbus",
    )
    parity: str = option(
        choice("none", "even", "odd"),
        "The parity of the serial line.",
        default="",
        label="Parity",
        unset=_DEVICES_OWN,
        group="Modbus",
    )
    stop_bits: int = option(
        integer(1, 2), "The stop bits of the serial line.", default=1, label="Stop bits", group="Modbus"
    )
    rtu_over_tcp: bool = option(
        boolean,
        "The host is a transparent serial gateway, which takes RTU frames instead of Modbus TCP.",
        default=False,
        label="RTU over TCP",
        group="Modbus",
    )
    timeout_s: float | None = option(
        number(0.1, 5),
        "How long to wait for a reply. A dead device holds up the others on its line for this long.",
        default=None,
        name="timeout",
        label="Time-out",
        unit="s",
        unset=_DEVICES_OWN,
        example="1",
        group="Modbus",
    )

    def __post_init__(self) -> None:
        check_device_or_host(self.device, self.host)
        if self.host and (self.baud or self.parity):
            raise BadOption(
                "baud" if self.baud else "parity", "is for a serial device; set it in the gateway"
            )
        if self.device and self.rtu_over_tcp:
            raise BadOption("rtu_over_tcp", "needs the option host")

    def link_defaults(self) -> LinkDefaults:
        return LinkDefaults()

    @property
    def link(self) -> Link:
        usual = self.link_defaults()
        place: SerialPort | Endpoint
        if self.host:
            place = self.host.with_default_port(usual.tcp_port)
        else:
            parity = (self.parity or usual.parity)[0].upper()
            place = SerialPort(self.device, self.baud or usual.baud, parity, self.stop_bits)
        rtu = self.rtu_over_tcp or bool(self.device)
        link = Link(place, self.address or usual.address, rtu, self.timeout_s or usual.timeout_s)
        # RTU frames are told apart by three and a half characters of silence.
        return link._replace(gap_s=max(usual.gap_s, link.wire_time_s(3.5), 0.002 if rtu else 0.0))

    def conflict_with(self, other: object) -> tuple[str, str] | None:
        """The option at fault and the problem, if this section and an earlier one cannot both be used."""
        if not isinstance(other, ModbusOptions):
            taken = self.device and self.device == getattr(other, "device", None)
            return ("device", f"{self.device} is already used") if taken else None
        mine, theirs = self.link, other.link
        if str(mine.place) != str(theirs.place):
            return None
        if mine.place != theirs.place:
            return "device", f"{mine.place} has another speed, parity or number of stop bits"
        if mine.rtu != theirs.rtu:
            return "rtu_over_tcp", f"{mine.place} has the other kind of frames"
        if mine.address == theirs.address and not (self.shares_address() and other.shares_address()):
            return "address", f"{mine} is already used"
        return None

    def shares_address(self) -> bool:
        """Whether several sections may read one device, such as an inverter with a meter and a battery."""
        return False

"""The options of `config skysense`."""

import re
import socket
from dataclasses import dataclass
from typing import NamedTuple

from evsed.config.schema import boolean, integer, list_option, option, port_number, section_name


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Cover(NamedTuple):
    port: int | None  # None for a cover over all of them
    output: str


def _address(given: str) -> Address:
    found = re.fullmatch(r"(?:tcp://)?(\[(.+)\]|[^:]+):(\d{1,5})", given, re.ASCII)
    if not found or not 1 <= int(found[3]) < 65535:
        raise ValueError("is not an address and a port below 65535, such as 127.0.0.1:5555")
    host = {"*": "0.0.0.0", "localhost": "127.0.0.1"}.get(found[1], found[1])
    try:
        socket.inet_pton(socket.AF_INET6 if found[2] else socket.AF_INET, found[2] or host)
    except OSError:
        raise ValueError("does not begin with an IP address; 0.0.0.0 means all of them") from None
    return Address(host, int(found[3]))


def _cover(given: str) -> Cover:
    port, _, output = given.rpartition(":")
    return Cover(port_number(port) if port else None, section_name(output))


@dataclass(frozen=True, kw_only=True)
class SkysenseConfig:
    listen: Address = option(
        _address,
        "Where commands are taken; events go out on the next port. The protocol has no login.",
        default=Address("127.0.0.1", 5555),
    )
    ports: tuple[int, ...] = list_option(port_number, "The ports to offer; by default all.", name="port")
    report_only: bool = option(
        boolean, "Only report: refuse every request that changes something.", default=False
    )
    covers: tuple[Cover, ...] = list_option(
        _cover, "The output that opens the cover: 'name' for all ports, or '2:name' for one.", name="cover"
    )
    voltage_divisor: int = option(
        integer(1, 1000), "Divides the millivolts, which end at 65535. With 10, 230 V reads 23000.", default=1
    )
    unpadded_list: bool = option(
        boolean, "Lay the device list out as the document does, not as the real client does.", default=False
    )

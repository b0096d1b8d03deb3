"""The options of `config skysense`."""

import re
import socket
from dataclasses import dataclass
from typing import NamedTuple

from evsed.config.schema import (
    boolean,
    described,
    integer,
    list_option,
    option,
    port_number,
    section_name,
    text,
)

_ADDRESS_FORM = text(
    r"(tcp://)?(\[[0-9A-Fa-f:.]+\]|[0-9.]+|\*|localhost):[0-9]{1,5}",
    "an IP address and a port, like 127.0.0.1:5555",
)


class Address(NamedTuple):
    """The host and port of the command socket."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Cover(NamedTuple):
    """The output that opens a port's cover."""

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
    """The options of a `skysense` section."""

    listen: Address = option(
        described(_address, like=_ADDRESS_FORM),
        "Events go out on the next port. There is no login: whoever reaches this address controls charging.",
        default=Address("127.0.0.1", 5555),
        label="Listen on",
    )
    ports: tuple[int, ...] = list_option(
        port_number, "The ports to offer.", name="port", label="Ports", unset="All ports", column=True
    )
    report_only: bool = option(
        boolean, "Refuses every request that changes something.", default=False, label="Report only"
    )
    covers: tuple[Cover, ...] = list_option(
        described(_cover, like=text(r"(\d{1,2}:)?\w+", "the name of an output, like lid or 2:lid")),
        "The output that opens the cover: lid for all ports, or 2:lid for one.",
        name="cover",
        commas=True,
        label="Cover outputs",
        example="lid",
    )
    voltage_divisor: int = option(
        integer(1, 1000),
        "Divides the protocol's millivolts, which end at 65535. With 10, 230 V reads 23000.",
        default=1,
        label="Voltage divisor",
    )
    unpadded_list: bool = option(
        boolean,
        "For a client that follows the protocol's document. Leave it off for skysense-cli.",
        default=False,
        label="Unpadded device list",
    )

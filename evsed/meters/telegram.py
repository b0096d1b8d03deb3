"""Finds, checks and decodes the telegrams of a smart meter's P1 port (DSMR 2.2 to 5, and its relatives)."""

import re

from evsed.meters.measurement import Measurement, Phase, total
from evsed.system.network import Failure, PeerError

MAX_TELEGRAM_BYTES = 8192

# 1-0 is the electricity meter itself. Gas and water meters are on other channels.
_VALUE = re.compile(
    rb"^1-[01]:(\d{1,3}\.\d{1,3}\.\d{1,3})(?:\*255)?\(([-+]?\d{1,15}(?:\.\d{1,9})?)\*(k?)(?:Wh?|A|V)\)\r?$",
    re.MULTILINE,
)
_SERIAL = re.compile(rb"^0-0:96\.1\.[01](?:\*255)?\((\w{1,96})\)", re.MULTILINE)
_END = re.compile(rb"!([0-9A-Fa-f]{0,4})\r?\n")
_VERSION_CODES = (b"\n1-3:0.2.8(", b"\n0-0:96.1.4(")  # only versions with a checksum state their number


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def checksum(data: bytes) -> int:
    """CRC-16/ARC, which unlike the CRC of Modbus starts at 0."""
    value = 0
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value


class TelegramReader:
    """Cuts a stream into telegrams, each from a line that begins with / to one that begins with !."""

    def __init__(self) -> None:
        self._line = b""
        self._telegram = bytearray()
        self._has_checksums = False

    def feed(self, data: bytes) -> list[bytes | PeerError]:
        """Each telegram that this completes, or what is wrong with it."""
        *lines, self._line = (self._line + data).split(b"\n")
        found = [each for line in lines if (each := self._take(line.lstrip(b"\0") + b"\n")) is not None]
        if len(self._line) > MAX_TELEGRAM_BYTES:
            self._line = b""
            self._telegram.clear()
            found.append(_bad("what it sends is not a P1 telegram; check the speed and the cable"))
        return found

    def _take(self, line: bytes) -> bytes | PeerError | None:
        if line.startswith(b"/"):
            self._telegram[:] = line
        elif self._telegram and line.startswith(b"!"):
            telegram = bytes(self._telegram) + b"!"
            self._telegram.clear()
            return self._checked(telegram, line)
        elif self._telegram:
            self._telegram += line
            if len(self._telegram) > MAX_TELEGRAM_BYTES:
                self._telegram.clear()
                return _bad(f"a telegram is longer than {MAX_TELEGRAM_BYTES} bytes")
        return None

    def _checked(self, telegram: bytes, last_line: bytes) -> bytes | PeerError:
        end = _END.fullmatch(last_line)
        if end and not end[1]:
            needs_one = self._has_checksums or any(code in telegram for code in _VERSION_CODES)
            return _bad("a telegram lacks its checksum") if needs_one else telegram
        # Some meters leave out leading zeros, so the numbers are compared.
        if end is None or int(end[1], 16) != checksum(telegram):
            return _bad("a telegram has a wrong checksum")
        self._has_checksums = True
        return telegram


def _bad(problem: str) -> PeerError:
    return PeerError(Failure.BAD_FRAME, problem)


def decode(telegram: bytes) -> Measurement:
    values = {
        code.decode(): round(float(number) * (1000 if kilo else 1), 6)
        for code, number, kilo in _VALUE.findall(telegram)
    }

    def power_w(imported: int) -> float | None:
        """The code for export follows that for import."""
        import_w = values.get(f"{imported}.7.0")
        return None if import_w is None else round(import_w - values.get(f"{imported + 1}.7.0", 0.0), 3)

    def counter_wh(direction: int) -> float | None:
        by_tariff = (values.get(f"{direction}.8.{tariff}") for tariff in range(1, 5))
        return values.get(f"{direction}.8.0", total(*(each for each in by_tariff if each is not None)))

    phases = tuple(
        Phase(values.get(f"{first + 10}.7.0"), power_w(first), values.get(f"{first + 11}.7.0")).refined()
        for first in (21, 41, 61)
    )
    return Measurement(power_w(1), phases, counter_wh(1), counter_wh(2))


def serial_in(telegram: bytes) -> str:
    found = _SERIAL.search(telegram)
    return found[1].decode() if found else ""

"""A service on loopback that answers as Energy-Charts, Nord Pool and Octopus do, with made-up prices."""

import asyncio
import contextlib
import json
import math
import time
from collections.abc import Callable
from datetime import date, datetime
from ssl import SSLContext
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from evsed.prices.market_day import ONE_DAY, market_day, market_time

FAULTS = ("error", "throttled", "empty", "garbage", "cut", "silent", "huge", "zeros")


def made_up_price(now: float) -> float:
    """EUR/MWh: dear in the morning and the evening, cheap at night, and below zero on some noons."""
    day = market_day(now)
    hour = (now - market_time(day)) / 3600
    sun = 60 + 45 * math.sin(day.toordinal())
    bumps = ((3, 2.2, -45), (8, 1.5, 45), (13, 2.0, -sun), (19, 2.0, 85))
    return round(95 + sum(size * math.exp(-(((hour - at) / width) ** 2)) for at, width, size in bumps), 2)


class PriceService:
    """The service. `fault`, one of FAULTS, spoils every reply until it is set to None again."""

    def __init__(self, wall: Callable[[], float] = time.time, tls: SSLContext | None = None) -> None:
        self.price: Callable[[float], float | None] = made_up_price  # per MWh; None leaves a gap
        self.step_s = 900
        self.page_size = 100
        self.published_at_hour = 13
        self.preliminary = False  # Nord Pool's state for tomorrow
        self.fault: str | None = None
        self.requests: list[str] = []  # the latest targets
        self._wall = wall
        self._tls = tls
        self._server: asyncio.Server | None = None
        self._writers: set[asyncio.StreamWriter] = set()
        self._port = 0

    def url(self) -> str:
        """The value for the option `url`. It is the same for every source."""
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self._port}"

    async def start(self) -> None:
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self._port, ssl=self._tls)
        self._port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        if self._server:
            self._server.close()
            for writer in self._writers:
                writer.transport.abort()
            await self._server.wait_closed()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        with contextlib.suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            target = (
                (await reader.readuntil(b"\r\n\r\n")).decode("latin-1").partition(" ")[2].partition(" ")[0]
            )
            self.requests = [*self.requests[-999:], target]
            if self.fault == "silent":
                await reader.read()
            else:
                writer.write(self._reply(target))
                await writer.drain()
        self._writers.discard(writer)
        writer.close()

    def _reply(self, target: str) -> bytes:
        try:
            status, document = self.answer(target)
        except (KeyError, ValueError):
            status, document = 400, {"detail": "bad request"}
        body = b"" if document is None else json.dumps(document).encode()
        status, body = {
            "error": (500, b"Internal Server Error"),
            "throttled": (429, b"Too Many Requests"),
            "empty": (200, b""),
            "garbage": (200, b"<html>Please log in</html>"),
            "huge": (200, b" " * 300_000 + body),
        }.get(self.fault or "", (status, body))
        retry = "Retry-After: 7200\r\n" if status == 429 else ""
        head = f"HTTP/1.1 {status} Reply\r\nContent-Length: {len(body)}\r\n{retry}\r\n".encode()
        return head + (body[: len(body) // 2] if self.fault == "cut" else body)

    def answer(self, target: str) -> tuple[int, Any]:
        """The status and the JSON for a request's path and query."""
        parts = urlsplit(target)
        query = dict(parse_qsl(parts.query))
        if parts.path == "/price":
            return self._energy_charts(query)
        if parts.path == "/api/DayAheadPrices":
            return self._nord_pool(query)
        if parts.path.endswith("/standard-unit-rates/"):
            return self._octopus(parts.path, query)
        return 404, {"detail": "Not found."}

    def _rows(self, start: float, end: float, step_s: int) -> list[tuple[int, float | None]]:
        today = market_day(self._wall())
        days = 2 if self._wall() >= market_time(today, self.published_at_hour) else 1
        times = range(int(start), int(min(end, market_time(today + days * ONE_DAY))), step_s)
        return [(each, 0.0 if self.fault == "zeros" else self.price(each)) for each in times]

    def _energy_charts(self, query: dict[str, str]) -> tuple[int, Any]:
        first, last = date.fromisoformat(query["start"]), date.fromisoformat(query["end"])
        rows = self._rows(market_time(first), market_time(last + ONE_DAY), self.step_s)
        if all(price is None for _, price in rows):
            return 404, None
        times, prices = zip(*rows, strict=True)
        return 200, {
            "license_info": "Made-up prices",
            "unix_seconds": times,
            "price": prices,
            "unit": "EUR / MWh",
        }

    def _nord_pool(self, query: dict[str, str]) -> tuple[int, Any]:
        day, area = date.fromisoformat(query["date"]), query["deliveryArea"]
        entries = [
            {
                "deliveryStart": _iso(start),
                "deliveryEnd": _iso(start + self.step_s),
                "entryPerArea": {area: price},
            }
            for start, price in self._rows(market_time(day), market_time(day + ONE_DAY), self.step_s)
            if price is not None
        ]
        state = "Preliminary" if self.preliminary and day > market_day(self._wall()) else "Final"
        states = [{"state": state, "areas": [area]}]
        reply = {"currency": query["currency"], "multiAreaEntries": entries, "areaStates": states}
        return (200, reply) if entries else (204, None)

    def _octopus(self, path: str, query: dict[str, str]) -> tuple[int, Any]:
        start, end = (
            datetime.fromisoformat(query[name]).timestamp() for name in ("period_from", "period_to")
        )
        rates = [
            {
                "value_inc_vat": price / 10,
                "valid_from": _iso(at),
                "valid_to": _iso(at + 1800),
                "payment_method": None,
            }
            for at, price in reversed(self._rows(start, end, 1800))
            if price is not None
        ]
        page = int(query.get("page", 1))
        more = page * self.page_size < len(rates)
        following = f"{self.url()}{path}?{urlencode(query | {'page': str(page + 1)})}" if more else None
        return 200, {
            "count": len(rates),
            "next": following,
            "results": rates[(page - 1) * self.page_size :][: self.page_size],
        }


def _iso(now: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(now))

"""Shelly's energy meters: the EM and 3EM of the first generation, and the later EM, 3EM and Pro models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from evsed.component import Context
from evsed.config.schema import BadOption, integer, list_option, option, text
from evsed.meters import web
from evsed.meters.login import Login
from evsed.meters.measurement import Measurement, Phase, total
from evsed.meters.meter import Meter
from evsed.meters.web import WebMeterConfig, number_in
from evsed.system.http import Response
from evsed.system.network import Failure, PeerError

Record = dict[str, Any]

_LOGIN_HINT = "check the option password"
_REFUSED_LOGINS = (401, 403, 429)


@dataclass(frozen=True, kw_only=True)
class ShellyConfig(WebMeterConfig):
    """The options of a Shelly."""

    username: str = option(
        text(r"[A-Za-z0-9_.@-]+", "a user name", longest=64),
        "Only the first generation can have another user than admin.",
        default="admin",
        label="User name",
    )
    password: str = option(
        text(), "If the Shelly asks for one.", default="", secret=True, label="Password", example="secret"
    )
    channels: tuple[int, ...] = list_option(
        integer(0, 2),
        "The clamps that are L1, L2 and L3, in this order. Shelly counts from 0, and A to C are 0 to 2.",
        name="channel",
        label="Channels",
        unset="All of a 3EM, or channel 0 of an EM",
        example="0",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.channels)) < len(self.channels):
            raise BadOption("channel", "names a channel twice")


def _channel(phase: Phase, counters: object, imported: str, exported: str) -> Measurement:
    return Measurement(phase.power_w, (phase,), number_in(counters, imported), number_in(counters, exported))


def _phase(status: Record, prefix: str = "") -> Phase:
    return Phase(*(number_in(status, prefix + field) for field in ("current", "act_power", "voltage")))


def decode_gen1(status: Record) -> list[Measurement]:
    """The channels in a reply to /status."""
    found = status.get("emeters")
    channels = []
    for record in found[:3] if isinstance(found, list) else ():
        if not isinstance(record, dict) or record.get("is_valid") is False:
            channels.append(Measurement(phases=(Phase(),)))
            continue
        phase = Phase(*(number_in(record, field) for field in ("current", "power", "voltage")))
        if phase.current_a is None and phase.power_w is not None and phase.voltage_v:  # the EM gives none
            apparent_va = math.hypot(phase.power_w, number_in(record, "reactive") or 0)
            phase = phase._replace(current_a=round(apparent_va / phase.voltage_v, 2))
        channels.append(_channel(phase, record, "total", "total_returned"))
    return channels


def decode_em(status: Record, counters: Record) -> list[Measurement]:
    """The channels in the replies to EM.GetStatus and EMData.GetStatus."""
    return [
        _channel(
            _phase(status, prefix), counters, f"{prefix}total_act_energy", f"{prefix}total_act_ret_energy"
        )
        for prefix in ("a_", "b_", "c_")
    ]


def decode_em1(status: Record, counters: Record) -> Measurement:
    """The one channel in the replies to EM1.GetStatus and EM1Data.GetStatus."""
    return _channel(_phase(status), counters, "total_act_energy", "total_act_ret_energy")


def combine(channels: Sequence[Measurement]) -> Measurement:
    return Measurement(
        total(*(channel.power_w for channel in channels)),
        tuple(channel.phases[0] for channel in channels),
        total(*(channel.import_wh for channel in channels)),
        total(*(channel.export_wh for channel in channels)),
    )


class ShellyMeter(Meter):
    """A Shelly on the network. It is asked for its generation and profile, which decide the requests."""

    Config = ShellyConfig

    def __init__(self, config: ShellyConfig, context: Context) -> None:
        channels = "".join(f" {channel}" for channel in config.channels)
        super().__init__(config, context, f"{config.host}{' channel' if channels else ''}{channels}")
        self._host = config.host
        self._chosen = config.channels
        self._channels: Sequence[int] = ()
        self._client = web.new_client()
        self._login = Login(config.username, config.password)
        self._read = self._read_gen1

    async def identify(self) -> None:
        device = await self._get("/shelly")
        self.serial = web.serial_in(device, "mac")
        if "gen" not in device:
            self._read, count = self._read_gen1, len(decode_gen1(await self._get("/status")))
        elif await self._has("EM", 0):
            self._read, count = self._read_em, 3
        else:
            self._read, count = self._read_em1, 0
            while count < 3 and await self._has("EM1", count):
                count += 1
        # An EM's two clamps measure separate circuits, often the grid and an inverter.
        self._channels = self._chosen or ((0, 1, 2) if count == 3 else (0,))
        if max(self._channels) >= count:
            problem = (
                f"has no channel {max(self._channels)}" if count else "is a Shelly without an energy meter"
            )
            raise PeerError(Failure.REFUSED, f"it {problem}")

    async def read(self) -> Measurement:
        return await self._read()

    async def _read_gen1(self) -> Measurement:
        channels = decode_gen1(await self._get("/status"))
        if max(self._channels) >= len(channels):
            raise PeerError(Failure.BAD_FRAME, "its reply lacks a channel")
        return combine([channels[number] for number in self._channels])

    async def _read_em(self) -> Measurement:
        status, counters = await self._status_and_counters("EM", 0)
        channels = decode_em(status, counters)
        measurement = combine([channels[number] for number in self._channels])
        if len(self._channels) < 3:
            return measurement
        return measurement._replace(
            import_wh=number_in(counters, "total_act"), export_wh=number_in(counters, "total_act_ret")
        )

    async def _read_em1(self) -> Measurement:
        return combine([decode_em1(*await self._status_and_counters("EM1", each)) for each in self._channels])

    async def _status_and_counters(self, component: str, number: int) -> tuple[Record, Record]:
        """The counters cost a request of their own, and only a port needs them."""
        status = await self._get(f"/rpc/{component}.GetStatus?id={number}")
        if self.role != "port":
            return status, {}
        return status, await self._get(f"/rpc/{component}Data.GetStatus?id={number}")

    async def _has(self, component: str, number: int) -> bool:
        response = await self._request(f"/rpc/{component}.GetStatus?id={number}")
        if response.status != 200 and response.status not in _REFUSED_LOGINS:
            return False
        return "code" not in web.json_object(response, _LOGIN_HINT)

    async def _get(self, target: str) -> Record:
        return web.json_object(await self._request(target), _LOGIN_HINT)

    async def _request(self, target: str) -> Response:
        url = f"http://{self._host}{target}"
        response = await self._client.get(url, self._login.headers(target))
        if response.status == 401 and self._login.accept(response.headers.get("www-authenticate", "")):
            response = await self._client.get(url, self._login.headers(target))
        return response

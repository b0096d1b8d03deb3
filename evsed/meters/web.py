"""What the meters that answer HTTP have in common."""

from dataclasses import dataclass
from typing import Any

from evsed.config.network import host
from evsed.config.schema import option
from evsed.meters.meter import PolledMeterConfig
from evsed.system.http import HttpClient, Response
from evsed.system.network import Endpoint, Failure, PeerError
from evsed.system.payloads import BadMessage, parse_object

TIMEOUT_S = 3.5
MAX_REPLY_BYTES = 32768


@dataclass(frozen=True, kw_only=True)
class WebMeterConfig(PolledMeterConfig):
    """The options of every meter that answers HTTP."""

    host: Endpoint = option(host, "The meter's address on the network.", label="Host", example="192.168.1.21")


def new_client() -> HttpClient:
    return HttpClient(TIMEOUT_S, MAX_REPLY_BYTES)


def json_object(response: Response, hint: str = "") -> dict[str, Any]:
    """Raises PeerError. `hint` tells what to do if access is refused."""
    if response.status != 200:
        advice = f"; {hint}" if hint and response.status in (401, 403) else ""
        raise PeerError(Failure.REFUSED, f"it answers with HTTP status {response.status}{advice}")
    try:
        return parse_object(response.text)
    except BadMessage as error:
        raise PeerError(Failure.BAD_FRAME, f"its reply cannot be read: {error}") from None


def number_in(record: object, field: str, scale: float = 1.0) -> float | None:
    value = record.get(field) if isinstance(record, dict) else None
    return value * scale if isinstance(value, int | float) and not isinstance(value, bool) else None


def serial_in(record: dict[str, Any], field: str) -> str:
    value = record.get(field)
    return value[:64] if isinstance(value, str) and value.isprintable() else ""

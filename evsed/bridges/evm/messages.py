"""The protocol's strings and bodies."""

import math
from enum import StrEnum
from typing import Any, NamedTuple

from evsed.bridges.evm.config import MAX_PRICE
from evsed.station.cards import normalise_uid
from evsed.station.faults import Fault
from evsed.station.status import PortStatus, State
from evsed.system.payloads import BadMessage, parse_number, parse_object

NO_CARD = "00000000"
MAX_NUMBER = 10**15  # still exact for a server that reads JSON numbers as doubles

_ERROR_STATES: dict[int, str] = {
    Fault.VENTILATION: "State_D",
    Fault.DIODE: "Error diode check",
    Fault.PILOT: "Error diode check",
    Fault.NO_GROUND: "Error no ground",
    Fault.LEAKAGE_OR_STUCK_RELAY: "Error bad ground",
    Fault.STUCK_RELAY: "Error stuck relay",
    Fault.PRISM_STUCK_RELAY: "Error stuck relay",
    Fault.LEAKAGE: "Error GFI",
    Fault.PRISM_LEAKAGE: "Error GFI",
    Fault.LEAKAGE_SELF_TEST: "Error GFI",
    Fault.OVERHEATED: "Error over temp",
    Fault.PRISM_OVERHEATED: "Error over temp",
    Fault.OVERCURRENT: "Error over current",
    Fault.PRISM_OVERCURRENT: "Error over current",
}


class Outcome(StrEnum):
    """The `status` of a bill or of a progress report."""

    SUCCESS = "Success"
    CHARGING = "Charging"
    TOO_LATE = "Transaction time error"
    NO_BALANCE = "User card balance error"
    EVSE_ERROR = "EVSE error"
    CARD_ERROR = "Card error"
    UNKNOWN = "Unknown"


class Terms(NamedTuple):
    """Who pays, and how much. Money is in whole units."""

    card: str
    price: int  # of a kWh
    balance: int | None = None  # None where the server has named none

    def amount(self, energy_wh: int) -> int:
        cost = energy_wh * self.price // 1000
        return cost if self.balance is None else max(0, min(cost, self.balance))

    def spent(self, energy_wh: int) -> bool:
        return self.balance is not None and self.amount(energy_wh) >= self.balance


class Receipt(NamedTuple):
    """What a TRANS_ACK has in common with its bill."""

    card: str
    energy_wh: int
    amount: int
    accumulated_wh: int

    @classmethod
    def of(cls, body: dict[str, Any]) -> "Receipt":
        return cls(_card(body), *(_whole(body, key) for key in ("energy", "amount", "accumulated")))


def state_of(status: PortStatus) -> str:
    if status.state is State.ERROR or not status.online:
        return _ERROR_STATES.get(status.error, "Unknown")
    if status.charging:
        return "State_C"
    if status.setpoint_a:
        return "State_B" if status.connected else "State_A"
    return "Disabled" if status.connected else "Sleeping"


def charging_info(
    status: PortStatus, terms: Terms, outcome: Outcome, energy_wh: int = 0, total_wh: int | None = None
) -> dict[str, Any]:
    return {
        "state": state_of(status),
        "cardUid": terms.card,
        "price": terms.price,
        "energy": energy_wh,
        "amount": terms.amount(energy_wh),
        "accumulated": (status.energy_total_wh or 0) if total_wh is None else total_wh,
        "status": outcome.value,
    }


def dated(body: dict[str, Any], unix_s: float) -> dict[str, Any]:
    return {**body, "time": int(unix_s * 1000)}


def parse_start(text: str, default_price: int) -> Terms:
    body = parse_object(text)
    price = default_price if body.get("price") is None else _whole(body, "price")
    if not 0 <= price <= MAX_PRICE:
        raise BadMessage(f"price is not between 0 and {MAX_PRICE}")
    return Terms(_card(body), price, math.floor(_number(body, "cardBalance")))


def parse_ack(text: str) -> tuple[Receipt, bool]:
    """Also whether the server has booked it."""
    body = parse_object(text)
    return Receipt.of(body), body.get("acknowledgement") == "SUCCESS"


def _card(body: dict[str, Any]) -> str:
    if not isinstance(body.get("cardUid"), str):
        raise BadMessage("cardUid is missing or not a string")
    return normalise_uid(body["cardUid"], "cardUid")


def _number(body: dict[str, Any], key: str) -> float:
    try:
        value = parse_number(str(body.get(key)))
    except BadMessage:
        raise BadMessage(f"{key} is missing or not a number") from None
    if abs(value) > MAX_NUMBER:
        raise BadMessage(f"{key} is beyond {MAX_NUMBER}")
    return value


def _whole(body: dict[str, Any], key: str) -> int:
    value = _number(body, key)
    if not value.is_integer():
        raise BadMessage(f"{key} is not a whole number")
    return int(value)

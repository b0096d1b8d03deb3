"""`config tariff`: a fixed price, time-of-use windows, and prices from an MQTT topic."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from evsed.component import Component, Context
from evsed.config.schema import BadOption, option, reference, text
from evsed.prices import replies
from evsed.prices.time_of_use import Rate, amount_per_kwh, amounts, rates_option
from evsed.station.prices import Prices, PriceSlot
from evsed.system.payloads import BadMessage, parse_json

if TYPE_CHECKING:
    from evsed.bridges.broker.connection import Connection

currency_code = text(r"[A-Z]{3}", "a currency's code in capitals, such as EUR")


@dataclass(frozen=True, kw_only=True)
class TariffConfig:
    """The options that `config tariff` has with any source."""

    source: str = option(
        text(),
        "The service that day-ahead prices are fetched from.",
        default="",
        label="Day-ahead prices",
        unset="Nothing is fetched",
    )
    price: float | None = option(
        amount_per_kwh,
        "What a kWh from the grid costs, with all fees and taxes. It holds whenever no other price does.",
        default=None,
        label="Price",
        unit="per kWh",
        example="0.30",
        typical=True,
        unset="Unknown",
    )
    windows: tuple[Rate, ...] = rates_option(
        "A time-of-use rate: the days if not all, the local times, and the price. "
        "Where two overlap, the first counts.",
        "window",
        label="Time-of-use rates",
        example="mon-fri 22:00-06:00 0.18",
    )
    feed_in: float | None = option(
        amount_per_kwh,
        "What an exported kWh earns. Solar energy in a car is valued at this.",
        default=None,
        label="Feed-in price",
        unit="per kWh",
        example="0.08",
        unset="0",
    )
    currency: str = option(
        currency_code, "It is shown beside prices and costs.", default="", label="Currency", example="EUR"
    )
    broker: str = option(
        reference("broker"), "The broker that has the price topic.", default="", label="Broker", group="MQTT"
    )
    topic: str = option(
        text(r"[^+#\x00-\x1f\x7f-\x9f]+", "one topic; write no + or #"),
        "A topic on which another program publishes prices as JSON.",
        default="",
        label="Price topic",
        example="home/prices",
        group="MQTT",
    )

    def __post_init__(self) -> None:
        if self.topic and not self.broker:
            raise BadOption("broker", "is missing; name the broker section that has the price topic")
        if self.broker and not self.topic:
            raise BadOption("topic", "is missing; give the topic with the prices, or remove the broker")

    def fixed_prices(self, start: float, end: float) -> list[PriceSlot]:
        found = amounts(self.windows, self.price, start, end)
        return [PriceSlot(first, last, amount) for first, last, amount in found if amount is not None]


class Tariff(Component):
    """Gives the station the prices that are configured, and those from the price topic."""

    Config: ClassVar[type[TariffConfig]] = TariffConfig

    def __init__(self, config: TariffConfig, context: Context) -> None:
        self._prices = prices = context.station.prices
        prices.set_tariff(config.fixed_prices, config.feed_in, config.currency)
        self._connection: Connection | None = None
        if config.topic:
            from evsed.bridges.broker import connect  # the broker section has shown that it is installed

            self._connection = connect(context, config.broker)
            # Prices carry their own times, so a retained message cannot be mistaken for a new one.
            self._connection.subscribe(
                config.topic, lambda message: take_message(prices, message.text), retained=True
            )

    async def start(self) -> None:
        if self._connection:
            self._connection.start()

    async def stop(self) -> None:
        if self._connection:
            await self._connection.stop()

    def diagnostics(self) -> dict[str, object]:
        found: dict[str, object] = {
            "price": self._prices.now,
            "published_until": self._prices.published_until,
        }
        return found | (self._connection.diagnostics() if self._connection else {})


def take_message(prices: Prices, message: str) -> None:
    """Takes the arguments of `report_prices`, or a list of slots. Raises BadMessage or BadValue."""
    document = parse_json(message)
    if isinstance(document, list):
        prices.publish(replies.listed_slots(document))
        return
    start = replies.unix_time(replies.member(document, "start"), "start")
    step_s = replies.number_or_gap(replies.member(document, "step"), "step")
    if step_s is None:
        raise BadMessage("step: is missing")
    prices.report(
        start, step_s, [replies.number_or_gap(each, "prices") for each in replies.items(document, "prices")]
    )

"""The options of solar mode, and the settings that follow from them and from the prices."""

from dataclasses import dataclass
from typing import NamedTuple

from evsed.config.schema import BadOption, integer, number, option
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A
from evsed.station.prices import DAY_S, Prices

# The price of charging later is the mean of this many of the coming day's cheapest seconds.
LATER_CHARGE_S = 4 * 3600.0
# At one price all day, importing now loses nothing, but tomorrow's sun might have done the job for less.
LEAST_DERIVED_SHARE = 1 / 3

_seconds = number(0, 7200)


@dataclass(frozen=True, kw_only=True)
class SolarConfig:
    """The options of `config solar`."""

    min_current_a: float = option(
        number(0, MAX_CURRENT_A),
        "What a car gets even without sun or meter: 6 or more, or 0 to let it pause.",
        default=0.0,
        name="min_current",
        label="Guaranteed current",
        unit="A",
    )
    min_solar_share: float | None = option(
        number(0, 100),
        "How much of the car's minimum charging power the surplus must cover. The grid supplies the rest.",
        default=None,
        label="Minimum solar share",
        unit="%",
        example="45",
        unset="From the prices, or else 100",
    )
    reserve_w: float = option(
        number(-100_000, 100_000),
        "Surplus that is left for export or a battery. Below 0, power that may be imported.",
        default=0.0,
        name="reserve",
        label="Reserve",
        unit="W",
    )
    battery_soc_percent: float | None = option(
        number(0, 100),
        "From this state of charge of the house battery, the car comes before the battery.",
        default=None,
        name="battery_soc",
        label="Car first from battery charge",
        unit="%",
        example="80",
        unset="The car leaves the battery what it takes",
    )
    phases: int | None = option(
        integer(1, 3),
        "The phases that the cars charge on, where the board cannot count them. "
        "Set 1 for a single-phase car on a three-phase OpenEVSE.",
        default=None,
        label="Phases of the cars",
        example="1",
        unset="The port's",
    )
    smoothing_s: float | None = option(
        number(5, 600),
        "The surplus is averaged over this time. Raise it to twice the meter's delay if that is over 10 s.",
        default=None,
        name="smoothing",
        label="Smoothing",
        unit="s",
        example="20",
        unset="20, or 5 with a solar share",
    )
    start_delay_s: float | None = option(
        _seconds,
        "How long there must be enough surplus before a start.",
        default=None,
        name="start_delay",
        label="Start delay",
        unit="s",
        example="60",
        unset="60, or by the gain with a solar share",
    )
    stop_delay_s: float | None = option(
        _seconds,
        "How long there must be too little before a pause. Meanwhile the car gets its minimum current.",
        default=None,
        name="stop_delay",
        label="Stop delay",
        unit="s",
        example="600",
        unset="600, or by the loss with a solar share",
    )
    min_on_s: float | None = option(
        _seconds,
        "A charge lasts at least this long.",
        default=None,
        name="min_on",
        label="Shortest charge",
        unit="s",
        example="600",
        unset="600, or 120 with a solar share",
    )
    min_off_s: float | None = option(
        _seconds,
        "A pause lasts at least this long.",
        default=None,
        name="min_off",
        label="Shortest pause",
        unit="s",
        example="300",
        unset="300, or 60 with a solar share",
    )

    def __post_init__(self) -> None:
        if 0 < self.min_current_a < MIN_CURRENT_A:
            raise BadOption("min_current", "no car charges under 6 A; write 0, or 6 or more")


class Rule(NamedTuple):
    """When a car starts, or when it pauses."""

    delay_s: float  # once the surplus has asked for it this long without a break,
    worth_s: float | None  # or once that has been worth as much as the minimum power for this long,
    after_s: float  # but no sooner than this after the last start or pause


class Tuning(NamedTuple):
    """How solar mode behaves. The defaults hold while no solar share is given or derived."""

    share: float = 1.0
    # The loss on an imported kWh, as a part of that loss and the gain on a solar kWh together.
    import_weight: float = 0.5
    smoothing_s: float = 20.0
    deadband_steps: float = 0.75  # half a step would be plain rounding, which chatters
    shortfall_s: float = 75.0  # an import of less than a step is corrected after this long
    start: Rule = Rule(60.0, None, 300.0)
    stop: Rule = Rule(600.0, None, 600.0)


# Chosen on one half of the measured days; docs/solar.md reports the other.
_WITH_SHARE = Tuning(
    smoothing_s=5.0,
    deadband_steps=0.55,
    shortfall_s=900.0,
    start=Rule(180.0, 35.0, 60.0),
    stop=Rule(600.0, 60.0, 120.0),
)


def tuning(config: SolarConfig, share: float | None) -> Tuning:
    """An option that is set always holds."""
    base = (
        Tuning()
        if share is None
        else _WITH_SHARE._replace(share=share, import_weight=min(max(share, 0.3), 0.7))
    )
    return base._replace(
        smoothing_s=config.smoothing_s or base.smoothing_s,
        start=_with_options(base.start, config.start_delay_s, config.min_off_s),
        stop=_with_options(base.stop, config.stop_delay_s, config.min_on_s),
    )


def _with_options(rule: Rule, delay_s: float | None, after_s: float | None) -> Rule:
    if delay_s is not None:
        rule = rule._replace(delay_s=delay_s, worth_s=None)
    return rule if after_s is None else rule._replace(after_s=after_s)


def break_even_share(prices: Prices, now: float) -> float | None:
    """The solar share from which charging now is cheaper than selling the surplus and charging later."""
    price = prices.at(now)
    if price is None:
        return None
    counted_s = total = 0.0
    for slot in sorted(prices.between(now, now + DAY_S), key=lambda slot: slot.price):
        seconds = min(slot.end - slot.start, LATER_CHARGE_S - counted_s)
        counted_s, total = counted_s + seconds, total + seconds * slot.price
    feed_in = prices.feed_in or 0.0
    share = (price - total / counted_s) / (price - feed_in) if price > feed_in else 0.0
    return min(max(share, LEAST_DERIVED_SHARE), 1.0)

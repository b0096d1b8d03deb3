"""The `grid` section."""

from dataclasses import dataclass

from evsed.bridges.options import broker_option
from evsed.config.schema import BadOption, choice, described, list_option, number, option, text
from evsed.station.grid import DEFAULT_MAX_AGE_S

# Each has the options NAME_topic and NAME_field.
QUANTITIES = ("power", "export", "current", "sign", "solar", "house", "battery", "battery_soc")
MAX_SUMMANDS = 12

_topic = text(r"[^+#\x00-\x1f\x7f-\x9f]+", "one topic; write no + or #")
_field = text(r"[^\x00-\x1f\x7f]+", "the path of a JSON field, such as ENERGY.Power")
_factor = number(-1_000_000, 1_000_000)


def _nonzero(given: str) -> float:
    if scale := _factor(given):
        return scale
    raise ValueError("would turn every reading into 0")


_scale = described(_nonzero, like=_factor)


def _whole(line: str) -> list[str]:
    return [line]


def split_topics(line: str) -> list[str]:
    """Tells `meter/l1 meter/l2`, which is two topics, from `zigbee2mqtt/Main meter`, which is one.

    The words are topics if none has a slash, or if all have one and they have a level in common.
    """
    words = line.split()
    levels = [set(word.split("/")) for word in words]
    if "/" not in line or (all("/" in word for word in words) and set.intersection(*levels)):
        return words
    return [line]


def _topics(name: str, group: str, help: str, label: str = "Topic") -> tuple[str, ...]:
    split = split_topics if name in ("current", "sign") else _whole
    example = f"meter/{name}"
    return list_option(
        _topic,
        help,
        name=f"{name}_topic",
        split=split,
        label=label,
        group=group,
        example=example,
        typical=name == "power",
    )


def _fields(name: str, group: str, help: str = "", label: str = "JSON field") -> tuple[str, ...]:
    return list_option(
        _field,
        help or "The JSON field in each message. Several are added up.",
        name=f"{name}_field",
        split=str.split if name in ("current", "sign") else _whole,
        label=label,
        group=group,
        unset="A plain number",
        example="ENERGY.Power",
    )


def _scale_option(group: str, unit: str, label: str = "Scale") -> float:
    help = f"The factor that turns the value into {unit}. A negative one flips the sign."
    return option(_scale, help, default=1.0, label=label, group=group)


@dataclass(frozen=True, kw_only=True)
class GridConfig:
    """The options of the `grid` section."""

    broker: str = broker_option()
    max_age_s: float = option(
        number(2, 3600),
        "An older reading is unknown. Allow a few of the meter's periods.",
        default=DEFAULT_MAX_AGE_S,
        name="max_age",
        label="Maximum age",
        unit="s",
    )
    sent_on_change: tuple[str, ...] = list_option(
        choice(*QUANTITIES),
        "The values that the meter sends only when they change. They hold while its other messages arrive.",
        label="Sent only on change",
        unset="None",
    )

    power_topics: tuple[str, ...] = _topics(
        "power", "Power", "The grid's power, cars included. Import is positive. Several topics are added up."
    )
    power_fields: tuple[str, ...] = _fields("power", "Power")
    power_scale: float = _scale_option("Power", "W")
    export_topics: tuple[str, ...] = _topics(
        "export",
        "Export",
        "For a meter that gives export apart. It is subtracted, and has the power's scale.",
    )
    export_fields: tuple[str, ...] = _fields("export", "Export")

    current_topics: tuple[str, ...] = _topics(
        "current", "Currents", "The grid's currents from L1 on, or one topic for all phases."
    )
    current_fields: tuple[str, ...] = _fields(
        "current", "Currents", "The JSON fields with the currents from L1 on, or one for all topics."
    )
    current_scale: float = _scale_option("Currents", "A")
    sign_topics: tuple[str, ...] = _topics(
        "sign", "Currents", "Each phase's power from L1 on, if not in the currents' messages.", "Sign topic"
    )
    sign_fields: tuple[str, ...] = _fields(
        "sign",
        "Currents",
        "The JSON fields with each phase's power, which gives that phase's current its sign.",
        "Sign field",
    )
    sign_scale: float | None = option(
        _scale,
        "1 if a phase's power is positive on import, or -1 if it is positive on export.",
        default=None,
        label="Sign scale",
        group="Currents",
        unset="-1 if the power's or the currents' scale is negative, or else 1",
        example="-1",
    )

    solar_topics: tuple[str, ...] = _topics("solar", "Solar", "The panels' power. Several are added up.")
    solar_fields: tuple[str, ...] = _fields("solar", "Solar")
    solar_scale: float = _scale_option("Solar", "W")
    house_topics: tuple[str, ...] = _topics("house", "House", "The house's consumption, for display.")
    house_fields: tuple[str, ...] = _fields("house", "House")
    house_scale: float = _scale_option("House", "W")
    battery_topics: tuple[str, ...] = _topics(
        "battery", "Battery", "The house battery's power. Discharge is positive. Several are added up."
    )
    battery_fields: tuple[str, ...] = _fields("battery", "Battery")
    battery_scale: float = _scale_option("Battery", "W")
    battery_soc_topics: tuple[str, ...] = _topics(
        "battery_soc",
        "Battery",
        "The battery's state of charge in percent. Of several, the lowest counts.",
        "State of charge topic",
    )
    battery_soc_fields: tuple[str, ...] = _fields(
        "battery_soc", "Battery", "The JSON field with the state of charge.", "State of charge field"
    )

    def __post_init__(self) -> None:
        if self.sign_fields + self.sign_topics and not self.current_topics:
            raise BadOption(
                "sign_field" if self.sign_fields else "sign_topic", "needs the option current_topic"
            )
        for name in QUANTITIES:
            self._check_places(name)
        if not (self.power_topics or self.current_topics):
            raise BadOption("power_topic", "is missing; give the grid's power, its currents, or both")
        if self.export_topics and not self.power_topics:
            raise BadOption("export_topic", "needs the option power_topic")
        if set(self.places("export")) & set(self.places("power")):
            raise BadOption("export_topic", "names the same reading as power_topic")
        signs, currents = len(self.places("sign")), len(self.places("current"))
        if signs and signs != currents:
            raise BadOption("sign_field", f"gives {signs} signs for {currents} currents")
        for name in self.sent_on_change:
            if not self.places(name):
                raise BadOption("sent_on_change", f"names {name}, but {name}_topic is not set")

    def places(self, name: str) -> list[tuple[str, str]]:
        """The topic and field of each part of a quantity. One topic serves all fields, and the reverse."""
        topics, fields = self._topics_and_fields(name)
        fields = fields or ("",)
        count = max(len(topics), len(fields)) if topics else 0
        return [(topics[each % len(topics)], fields[each % len(fields)]) for each in range(count)]

    def scale(self, name: str) -> float:
        if name == "export":
            return -self.power_scale
        if name == "sign":
            return self.sign_scale or (-1.0 if min(self.power_scale, self.current_scale) < 0 else 1.0)
        return 1.0 if name == "battery_soc" else float(getattr(self, f"{name}_scale"))

    def _topics_and_fields(self, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        topics, fields = getattr(self, f"{name}_topics"), getattr(self, f"{name}_fields")
        return (self.current_topics if name == "sign" and fields and not topics else topics), fields

    def _check_places(self, name: str) -> None:
        topics, fields = map(len, self._topics_and_fields(name))
        longer = f"{name}_topic" if topics >= fields else f"{name}_field"
        if fields and not topics:
            raise BadOption(f"{name}_field", f"needs the option {name}_topic")
        if min(topics, fields) > 1 and topics != fields:
            raise BadOption(f"{name}_field", f"has {fields} values for {topics} topics")
        if name in ("current", "sign"):
            if max(topics, fields) > 3:
                hint = "; write a topic or field with spaces on a 'list' line"
                raise BadOption(longer, f"has more than three phases{hint}")
        elif max(topics, fields) > MAX_SUMMANDS:
            raise BadOption(longer, f"has more than {MAX_SUMMANDS} values")
        elif len(set(self.places(name))) < max(topics, fields):
            raise BadOption(longer, "names one reading twice, which would be counted twice")

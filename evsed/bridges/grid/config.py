"""The `grid` section."""

from dataclasses import dataclass

from evsed.bridges.options import broker_option
from evsed.config.schema import BadOption, list_option, number, option, text
from evsed.station.grid import DEFAULT_MAX_AGE_S

_topic = text(r"[^+#\x00-\x1f\x7f-\x9f]+", "one topic; write no + or #")
_field = text(r"[^\x00-\x1f\x7f]+", "the path of a JSON field, such as ENERGY.Power")


def _scale(given: str) -> float:
    if scale := number(-1_000_000, 1_000_000)(given):
        return scale
    raise ValueError("would turn every reading into 0")


def _topic_option(help: str) -> str:
    return option(_topic, help, default="")


def _field_option(what: str) -> str:
    return option(
        _field, f"The JSON field with {what}, e.g. ENERGY.Power; none for a plain number.", default=""
    )


def _scale_option(what: str, unit: str) -> float:
    return option(_scale, f"The factor that turns {what} into {unit}; negative flips the sign.", default=1.0)


@dataclass(frozen=True, kw_only=True)
class GridConfig:
    broker: str = broker_option()
    max_age_s: float = option(
        number(2, 3600),
        "Seconds after which a reading is unknown.",
        default=DEFAULT_MAX_AGE_S,
        name="max_age",
    )
    power_topic: str = _topic_option("The topic with the grid's power, cars included. Import is positive.")
    power_field: str = _field_option("the power")
    power_scale: float = _scale_option("the power", "W")
    export_topic: str = _topic_option("For a meter that gives export apart: it is subtracted from the power.")
    export_field: str = _field_option("the export")
    current_topics: tuple[str, ...] = list_option(
        _topic, "The topics with the grid's currents from L1 on, or one for all phases.", name="current_topic"
    )
    current_fields: tuple[str, ...] = list_option(
        _field, "The JSON fields with the currents from L1 on, or one for all topics.", name="current_field"
    )
    current_scale: float = _scale_option("a current", "A")
    solar_topic: str = _topic_option("The topic with the solar panels' power.")
    solar_field: str = _field_option("the solar power")
    solar_scale: float = _scale_option("the solar power", "W")
    house_topic: str = _topic_option("The topic with the house's consumption.")
    house_field: str = _field_option("the consumption")
    house_scale: float = _scale_option("the consumption", "W")

    def __post_init__(self) -> None:
        for name in ("power", "export", "solar", "house"):
            if getattr(self, f"{name}_field") and not getattr(self, f"{name}_topic"):
                raise BadOption(f"{name}_field", f"needs the option {name}_topic")
        topics, fields = len(self.current_topics), len(self.current_fields)
        if fields and not topics:
            raise BadOption("current_field", "needs the option current_topic")
        if not (self.power_topic or topics):
            raise BadOption("power_topic", "is missing; give the grid's power, its currents, or both")
        if self.export_topic and not self.power_topic:
            raise BadOption("export_topic", "needs the option power_topic")
        if (self.export_topic, self.export_field) == (self.power_topic or None, self.power_field):
            raise BadOption("export_topic", "names the same reading as power_topic")
        if max(topics, fields) > 3:
            raise BadOption("current_topic" if topics > 3 else "current_field", "has more than three phases")
        if min(topics, fields) > 1 and topics != fields:
            raise BadOption("current_field", f"has {fields} values for {topics} topics")

    @property
    def phases(self) -> list[tuple[str, str]]:
        """The topic and field of each current."""
        topics, fields = self.current_topics, self.current_fields or ("",)
        count = max(len(topics), len(fields)) if topics else 0
        return [(topics[phase % len(topics)], fields[phase % len(fields)]) for phase in range(count)]

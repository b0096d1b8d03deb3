"""The `evm` section."""

from dataclasses import dataclass

from evsed.bridges.options import BackEndConfig, topic_level
from evsed.config.schema import BadOption, choice, integer, number, option, text

MAX_PRICE = 10**9

_prefix = text(
    r"[A-Za-z0-9_-]+([./][A-Za-z0-9_-]+)*",
    "a plain prefix; write letters, digits, _ and -, with . or / only between them",
    longest=64,
)


@dataclass(frozen=True, kw_only=True)
class EvmConfig(BackEndConfig):
    """The options of an `evm` section."""

    device_id: str = option(
        topic_level,
        "The server's name for the port. Open bills are kept under it, so settle them before a change.",
        label="Device id",
        example="F255B594-94:B5:55:F2:6A:7C",
    )
    prefix: str = option(
        _prefix,
        "What comes before the device id in each subject, or 'none'.",
        default="",
        label="Prefix",
        unset="evm on NATS, none on MQTT",
        example="evm",
    )
    separator: str = option(
        choice(labels={".": "Dot", "/": "Slash (MQTT only)"}),
        "What joins prefix, device id and command. On MQTT, a slash lets an access list use wildcards.",
        default=".",
        label="Separator",
    )
    price: int = option(
        integer(0, MAX_PRICE),
        "In whole units of money, where the server names none.",
        default=500,
        label="Price of a kWh",
    )
    answer_timeout_s: float = option(
        number(1, 300),
        "How long a card waits for the server's answer, before it gives 'Card error'.",
        default=10.0,
        name="answer_timeout",
        label="Answer timeout",
        unit="s",
    )

    def subject(self, protocol: str, command: str) -> str:
        if protocol == "nats" and self.separator != ".":
            raise BadOption("separator", "NATS joins the parts of a subject with . alone")
        prefix = self.prefix or ("evm" if protocol == "nats" else "none")
        return self.separator.join([*([] if prefix == "none" else [prefix]), self.device_id, command])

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
    device_id: str = option(
        topic_level, "The name that the server knows this station by, such as F255B594-94:B5:55:F2:6A:7C."
    )
    prefix: str = option(
        _prefix,
        "What comes before the device id in each subject, or 'none'. Unset: evm on NATS, none on MQTT.",
        default="",
    )
    separator: str = option(
        choice(".", "/"),
        "What joins prefix, device id and command. On MQTT, / lets an ACL use wildcards.",
        default=".",
    )
    price: int = option(
        integer(0, MAX_PRICE),
        "The price of a kWh, in whole units of money, where the server names none.",
        default=500,
    )
    answer_timeout_s: float = option(
        number(1, 300),
        "Seconds for which a card waits for the server's answer, before it gives 'Card error'.",
        default=10.0,
        name="answer_timeout",
    )

    def subject(self, protocol: str, command: str) -> str:
        if protocol == "nats" and self.separator != ".":
            raise BadOption("separator", "NATS joins the parts of a subject with . alone")
        prefix = self.prefix or ("evm" if protocol == "nats" else "none")
        return self.separator.join([*([] if prefix == "none" else [prefix]), self.device_id, command])

"""The options of an OpenEVSE's controller section."""

from dataclasses import dataclass

from evsed.config.schema import integer, number, option
from evsed.drivers.base import ControllerConfig


@dataclass(frozen=True, kw_only=True)
class OpenEvseConfig(ControllerConfig):
    voltage_v: float = option(
        number(90, 280), "The supply's voltage on one phase.", default=230.0, name="voltage"
    )
    phases: int = option(integer(1, 3), "How many phases the port is wired for.", default=1)
    # The board multiplies the interval by 1000 in 16 bits.
    heartbeat_interval_s: int = option(
        integer(15, 65),
        "After this many seconds without the daemon, the board falls to the heartbeat current.",
        default=30,
        name="heartbeat_interval",
    )
    heartbeat_current_a: int = option(
        integer(6, 80),
        "The most that the board offers without the daemon.",
        default=6,
        name="heartbeat_current",
    )

"""The options of an OpenEVSE's controller section."""

from dataclasses import dataclass

from evsed.config.schema import boolean, integer, number, option
from evsed.drivers.base import ControllerConfig


@dataclass(frozen=True, kw_only=True)
class OpenEvseConfig(ControllerConfig):
    """The options of an OpenEVSE."""

    voltage_v: float = option(
        number(90, 280),
        "The supply's voltage on one phase. A board with a voltmeter uses that instead.",
        default=230.0,
        name="voltage",
        label="Voltage",
        unit="V",
    )
    phases: int | None = option(
        integer(1, 3),
        "How many phases the port is wired for. The installer's setting for the port comes first.",
        default=None,
        label="Phases",
        example="3",
        unset="The installer's setting, or else 1",
    )
    # The board multiplies the interval by 1000 in 16 bits.
    heartbeat_interval_s: int = option(
        integer(15, 65),
        "After this long without the daemon, the board falls to the heartbeat current.",
        default=30,
        name="heartbeat_interval",
        label="Heartbeat interval",
        unit="s",
    )
    heartbeat_current_a: int = option(
        integer(6, 80),
        "The most that the board offers without the daemon. It never raises its current to this.",
        default=6,
        name="heartbeat_current",
        label="Heartbeat current",
        unit="A",
    )
    wake_car: bool = option(
        boolean,
        "Wakes a car that has fallen asleep in a pause, by interrupting the pilot signal.",
        default=True,
        label="Wake a sleeping car",
    )
    take_button: bool = option(
        boolean,
        "Makes the board's button pause and resume the port. The board's own menu is then out of reach.",
        default=False,
        label="Take over the button",
    )

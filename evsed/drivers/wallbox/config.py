"""The options that several wallboxes have in common."""

from dataclasses import dataclass

from evsed.config.schema import BadOption, boolean, integer, number, option
from evsed.drivers.config import DriverConfig
from evsed.modbus import ModbusOptions
from evsed.station.board import MIN_CURRENT_A

_SWITCHING = {"phase_switching": "1"}


@dataclass(frozen=True, kw_only=True)
class WallboxConfig(ModbusOptions, DriverConfig):
    """The options of every wallbox: where it is, and those of any controller."""


@dataclass(frozen=True, kw_only=True)
class WatchdogConfig(WallboxConfig):
    """For a wallbox whose watchdog can be set over Modbus."""

    heartbeat_interval_s: int = option(
        integer(15, 65),
        "After this long without the daemon, the wallbox falls to the heartbeat current.",
        default=30,
        name="heartbeat_interval",
        label="Heartbeat interval",
        unit="s",
    )
    heartbeat_current_a: int = option(
        integer(0, 32),
        "What the wallbox offers any car without the daemon, even if it was paused. 0 stops charging.",
        default=0,
        name="heartbeat_current",
        label="Heartbeat current",
        unit="A",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.heartbeat_current_a < MIN_CURRENT_A:
            raise BadOption("heartbeat_current", "is neither 0 nor at least 6")


@dataclass(frozen=True, kw_only=True)
class PhaseSwitchingConfig(WallboxConfig):
    """For a wallbox that can switch between one and three phases by itself."""

    phase_switching: bool = option(
        boolean,
        "Lets the port switch between one and three phases. Check first that your cars tolerate that.",
        default=False,
        label="Phase switching",
    )
    switch_down_only: bool = option(
        boolean,
        "A car that has charged on one phase is never given three, which can damage an early Renault Zoe.",
        default=False,
        label="Switch down only",
        when=_SWITCHING,
    )
    min_current_one_phase_a: float = option(
        number(6, 32),
        "Takes the place of the minimum current while the port is switched to one phase.",
        default=MIN_CURRENT_A,
        name="min_current_one_phase",
        label="Minimum current on one phase",
        unit="A",
        when=_SWITCHING,
    )

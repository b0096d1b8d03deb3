"""The `delfast` section."""

from dataclasses import dataclass

from evsed.bridges.options import BackEndConfig, topic_level
from evsed.config.schema import BadOption, boolean, list_option, number, option, reference, text

DEFAULT_REBOOT = ("/bin/ubus", "call", "system", "reboot")
MAX_SUPPLY_OUTPUTS = 8

_key = text(r"[!-9;-~]{16,}", "16 or more printable ASCII characters, with no space or colon", longest=128)
_argument = text(longest=1024)


def _pin(section: str, label: str, help: str) -> str:
    return option(reference(section), help, default="", label=label, group="Pins")


@dataclass(frozen=True, kw_only=True)
class DelfastConfig(BackEndConfig):
    """The options of a `delfast` section."""

    station_id: str = option(
        topic_level,
        "The id in the station's QR code. The topics begin with charger/ and this id.",
        label="Station id",
        example="station-1",
    )
    owner_only: bool = option(
        boolean,
        "Takes pause, continue and stop only from the rider who connected.",
        default=False,
        label="Owner only",
    )
    plug_timeout_s: float = option(
        number(10, 86400),
        "How long a rider has to plug in, after connecting.",
        default=300.0,
        name="plug_timeout",
        label="Time to plug in",
        unit="s",
    )
    door_lock: str = _pin("output", "Door lock", "The output that unlocks the door. It gets a pulse of 2 s.")
    door_sensor: str = _pin(
        "input",
        "Door sensor",
        "The input that is active while the door is open. Without one, it counts as closed.",
    )
    lamp: str = _pin(
        "output", "Lamp", "The output for the lamp, which blinks while charging and is steady when completed."
    )
    reel_1: str = _pin(
        "output", "Reel 1", "The output that switches DC to reel 1. A reel without an output is refused."
    )
    reel_2: str = _pin("output", "Reel 2", "The output that switches DC to reel 2.")
    reel_3: str = _pin("output", "Reel 3", "The output that switches DC to reel 3.")
    reel_4: str = _pin("output", "Reel 4", "The output that switches DC to reel 4.")
    supply: tuple[str, ...] = list_option(
        reference("output"),
        "The outputs that set the DC power supply: one for each bit of P, the lowest first.",
        label="Supply outputs",
        group="Pins",
    )
    dc_voltage: str = _pin(
        "input", "DC voltage", "The input, with a scale, that measures the power supply. Reels need it."
    )
    dc_tolerance_v: float = option(
        number(0.1, 10),
        "A reel is switched on only if the supply is this close to the rider's voltage.",
        default=1.5,
        name="dc_tolerance",
        label="DC tolerance",
        unit="V",
        group="Pins",
    )
    service_key: str = option(
        _key,
        "The secret for the service commands, of 16 or more characters. Without it, all are refused.",
        default="",
        secret=True,
        label="Service key",
        group="Service",
        example="change-this-long-secret",
    )
    reboot_command: tuple[str, ...] = list_option(
        _argument,
        "The full path of the program for reboot, then each argument.",
        label="Reboot command",
        group="Service",
        unset=" ".join(DEFAULT_REBOOT),
        example="/sbin/reboot",
    )
    fwupdate_command: tuple[str, ...] = list_option(
        _argument,
        "The full path of the program for fwupdate, then each argument. The update's name is added last.",
        label="Update command",
        group="Service",
        unset="Updates are refused",
        example="/usr/bin/station-update",
    )

    def __post_init__(self) -> None:
        for name in ("reboot_command", "fwupdate_command"):
            if (command := getattr(self, name)) and not command[0].startswith("/"):
                raise BadOption(name, "must begin with a program's full path; no shell is used")
        if len(self.supply) > MAX_SUPPLY_OUTPUTS:
            raise BadOption("supply", f"takes at most {MAX_SUPPLY_OUTPUTS} outputs")
        if self.reels and not self.dc_voltage:
            raise BadOption("dc_voltage", "is missing: a reel is switched on only at the right voltage")
        users: dict[str, str] = {}
        for name, output in self.outputs:
            if self.report_only:
                raise BadOption(name, "with report_only the bridge switches nothing")
            if output in users:
                raise BadOption(name, f"the output '{output}' is already used for {users[output]}")
            users[output] = name

    @property
    def reels(self) -> dict[int, str]:
        """The outputs of those that are wired, by number."""
        outputs = (self.reel_1, self.reel_2, self.reel_3, self.reel_4)
        return {reel: output for reel, output in enumerate(outputs, 1) if output}

    @property
    def outputs(self) -> list[tuple[str, str]]:
        """Each option that names an output, with that name."""
        wired = [("door_lock", self.door_lock), ("lamp", self.lamp)]
        wired += [(f"reel_{reel}", output) for reel, output in self.reels.items()]
        wired += [("supply", output) for output in self.supply]
        return [(name, output) for name, output in wired if output]

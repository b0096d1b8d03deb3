"""Whether the settings that say how many phases feed a port agree."""

from collections.abc import Mapping
from typing import NamedTuple

from evsed.station.board import Capabilities


class PhaseRange(NamedTuple):
    """The numbers of phases that one setting leaves possible."""

    least: int = 1
    most: int = 3

    def __str__(self) -> str:
        if self.least == self.most:
            return str(self.most)
        return f"at most {self.most}" if self.least == 1 else f"at least {self.least}"


def contradiction(installed: int | None, board: Capabilities, others: Mapping[str, PhaseRange]) -> str | None:
    """A warning about the two settings that are furthest apart, if no number of phases satisfies all."""
    settings = {}
    if installed:
        settings["the installer's setting"] = PhaseRange(installed, installed)
    if board.stated_phases:
        settings["the controller's option phases"] = PhaseRange(board.stated_phases, board.stated_phases)
    if not settings and board.energy_estimated:  # its energy is worked out with this number
        settings["the controller's default"] = PhaseRange(board.phases, board.phases)
    settings.update(others)
    if len(settings) < 2:
        return None
    high = max(settings, key=lambda name: settings[name].least)
    low = min(settings, key=lambda name: settings[name].most)
    if settings[high].least <= settings[low].most:
        return None
    return (
        f"The settings disagree on the number of phases: {high} says {settings[high]}, and {low} says "
        f"{settings[low]}. The port counts with {installed or board.phases}; correct the one that is wrong"
    )

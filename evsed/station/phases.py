"""How many phases feed a port, and whether the settings that say so agree."""

from collections.abc import Mapping
from typing import NamedTuple


class PhaseRange(NamedTuple):
    """The numbers of phases that one setting leaves possible."""

    least: int = 1
    most: int = 3

    def __str__(self) -> str:
        if self.least == self.most:
            return str(self.most)
        return f"at most {self.most}" if self.least == 1 else f"at least {self.least}"


def contradiction(settings: Mapping[str, PhaseRange], in_use: int) -> str | None:
    """The warning about the two settings that are furthest apart, if no number of phases satisfies all."""
    if not settings:
        return None
    high = max(settings, key=lambda name: settings[name].least)
    low = min(settings, key=lambda name: settings[name].most)
    if settings[high].least <= settings[low].most:
        return None
    return (
        f"The settings disagree on the number of phases: {high} says {settings[high]}, and {low} says "
        f"{settings[low]}. The port counts on {in_use}; correct the one that is wrong"
    )

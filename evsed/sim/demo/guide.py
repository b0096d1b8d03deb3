"""What the demo tells its user: where things are, and what to try next."""

import os
import shlex
import shutil
import sys
from collections.abc import Sequence

_LABEL_WIDTH = 14


class Guide:
    def __init__(self, evsectl: str) -> None:
        self.evsectl = evsectl
        self._facts: list[tuple[str, str]] = []
        self._steps: dict[str, list[tuple[str, str]]] = {}

    def fact(self, label: str, text: str) -> None:
        self._facts.append((label, text))

    def step(self, heading: str, command: str, remark: str = "") -> None:
        self._steps.setdefault(heading, []).append((command, remark))

    def text(self) -> str:
        lines = ["EVSEsd is running against simulated boards. Ctrl-C stops it.", ""]
        lines += [f"  {label:{_LABEL_WIDTH}}  {text}" for label, text in self._facts]
        for heading, steps in self._steps.items():
            lines += ["", heading]
            # A remark has a line of its own, since zsh does not take a pasted comment.
            for command, remark in steps:
                lines += [f"  {remark}:"] if remark else []
                lines.append(f"    {command}")
        return "\n".join([*lines, ""])


def ports_label(numbers: Sequence[int]) -> str:
    return f"Port{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def evsectl_command() -> str:
    """The shortest way to run this installation's evsectl, from the present directory."""
    for beside in (sys.argv[0], sys.executable):
        script = os.path.join(os.path.dirname(os.path.abspath(beside)), "evsectl")
        if os.path.isfile(script) and os.access(script, os.X_OK):
            on_path = shutil.which("evsectl")
            # An activated environment is on this terminal's PATH, but not on that of the next.
            if on_path and os.path.samefile(on_path, script) and "VIRTUAL_ENV" not in os.environ:
                return "evsectl"
            return shlex.quote(_shortest(script))
    return shlex.join([_shortest(sys.executable), "-m", "evsed.cli.evsectl"])


def _shortest(path: str) -> str:
    relative = os.path.relpath(path)
    return relative if os.sep in relative and not relative.startswith("..") else path

"""Questions on the terminal. A wrong answer is explained, and the question is asked again."""

import sys
from argparse import ArgumentTypeError
from collections.abc import Callable, Mapping
from typing import TypeVar

from evsed.cli.evsectl.text import show, table, visible
from evsed.ubus.message import BusError, Status

T = TypeVar("T")


def read_line(prompt: str) -> str:
    print(visible(prompt), end="", flush=True)
    line = sys.stdin.readline() if sys.stdin else ""
    if not line:
        print()
        raise BusError(Status.NO_DATA, "the input has ended; what was confirmed so far is kept")
    return line.strip()


def ask(question: str, read: Callable[[str], T], default: str = "") -> T:
    while True:
        answer = read_line(f"{question} [{default}] " if default else f"{question} ") or default
        try:
            if answer:
                return read(answer)
        except ArgumentTypeError as error:
            show(str(error))


def confirm(question: str, default: bool) -> bool:
    while True:
        answer = read_line(f"{question} [{'Y/n' if default else 'y/N'}] ").lower()
        if answer in ("", "y", "yes", "n", "no"):
            return answer.startswith("y") if answer else default


def choose(question: str, titles: Mapping[str, str], other: bool = False) -> str:
    """One of the keys, which can be typed or given by its number. With `other`, any text will do."""
    keys = list(titles)
    show(*table([(f"  {number}", key, titles[key]) for number, key in enumerate(keys, 1)], right=(0,)))

    def read(answer: str) -> str:
        answer = {str(number): key for number, key in enumerate(keys, 1)}.get(answer, answer)
        if answer not in titles and (answer.isdecimal() or not other):
            raise ArgumentTypeError(f"{answer[:40]!r} is not in the list")
        return answer

    return ask(question, read)

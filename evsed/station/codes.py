"""The base of the enums whose values are public words."""

from enum import StrEnum
from typing import Self


class Code(StrEnum):
    """A word that programs see, with the text that people see in its place."""

    text: str

    def __new__(cls, code: str, text: str = "") -> Self:
        member = str.__new__(cls, code)
        member._value_ = code
        member.text = text
        return member

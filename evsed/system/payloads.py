"""Reads and writes what peers send, strictly and within bounds."""

import json
import math
import re
from typing import Any

MAX_JSON_LENGTH = 65536
MAX_JSON_DEPTH = 16

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MAX_NUMBER_LENGTH = 40
# A string runs to its closing quote or else to the end, so that no character is looked at twice.
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.?)*+"?|[][{}]', re.DOTALL)


class BadMessage(ValueError):
    """Its text says what is wrong, and never repeats the payload: that may be a key or a card."""


def parse_number(text: str) -> float:
    text = text.strip()
    if len(text) > _MAX_NUMBER_LENGTH or not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise BadMessage("it is not a finite number")
    return float(text)


def parse_boolean(text: str) -> bool:
    if (word := text.strip().lower()) not in ("true", "1", "on", "false", "0", "off"):
        raise BadMessage("it is neither true nor false")
    return word in ("true", "1", "on")


def parse_json(text: str, longest: int = MAX_JSON_LENGTH) -> Any:
    """Refuses NaN, infinities, endless digits and deep nesting, all of which `json.loads` lets through."""
    if len(text) > longest:
        raise BadMessage(f"it is longer than {longest} characters")
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_JSON_DEPTH:
            raise BadMessage(f"its JSON is nested more than {MAX_JSON_DEPTH} deep")
    try:
        return json.loads(text, parse_float=_float, parse_int=_integer, parse_constant=_float)
    except json.JSONDecodeError as error:
        raise BadMessage(f"it is not JSON: {error.msg} at character {error.pos}") from None


def parse_object(text: str, longest: int = MAX_JSON_LENGTH) -> dict[str, Any]:
    value = parse_json(text, longest)
    if not isinstance(value, dict):
        raise BadMessage("it is not a JSON object")
    return value


def to_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _float(text: str) -> float:
    try:
        return parse_number(text)
    except BadMessage:
        raise BadMessage("its JSON holds a number that is too long or not finite") from None


def _integer(text: str) -> int:
    _float(text)
    return int(text)

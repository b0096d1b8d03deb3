"""The three kinds of OCPP-J frame."""

import re
from enum import StrEnum
from typing import Any, NamedTuple

from evsed.system.payloads import BadMessage, parse_json, to_json

Payload = dict[str, Any]

MAX_FRAME = 128 * 1024  # characters; the longest local list takes about half of it
MAX_ID = 36

_CALL, _RESULT, _ERROR = 2, 3, 4
# Enough of a frame to answer it, or to end the wait for it, when the rest cannot be read.
_HEAD = re.compile(rf'\s*\[\s*([234])\s*,\s*"([ !#-\[\]-~]{{1,{MAX_ID}}})"')


class Code(StrEnum):
    """The error code of a CALLERROR."""

    NOT_IMPLEMENTED = "NotImplemented"  # the action is not known
    NOT_SUPPORTED = "NotSupported"  # it is known
    INTERNAL = "InternalError"
    INCOMPLETE = "ProtocolError"
    FORMATION = "FormationViolation"
    PROPERTY = "PropertyConstraintViolation"
    OCCURRENCE = "OccurenceConstraintViolation"  # as 1.6 spells it
    TYPE = "TypeConstraintViolation"


class CallError(Exception):
    """A request has failed, in either direction."""

    def __init__(self, code: str, description: str) -> None:
        super().__init__(f"{code}: {description}" if description else code)
        self.code = code
        self.description = description


class Call(NamedTuple):
    """A request: the standard's CALL."""

    id: str
    action: str
    payload: Payload


class Result(NamedTuple):
    """An answer: the standard's CALLRESULT."""

    id: str
    payload: Payload


class Failure(NamedTuple):
    """An error in answer to a request: the standard's CALLERROR."""

    id: str
    code: str
    description: str


class Malformed(NamedTuple):
    """A frame that cannot be read, and its id if that can."""

    problem: str
    call_id: str | None = None  # it is a request, and can be answered
    answer_id: str | None = None  # it is meant as the answer to one of ours


def parse(data: str | bytes) -> Call | Result | Failure | Malformed:
    if isinstance(data, bytes):
        return Malformed("it is binary")
    try:
        frame = parse_json(data, MAX_FRAME)
    except BadMessage as error:
        head = _HEAD.match(data[:200])
        return _malformed(str(error), int(head[1]), head[2]) if head else Malformed(str(error))
    match frame:
        case [int(kind), str(frame_id), *rest] if len(frame_id) <= MAX_ID:
            return _frame(kind, frame_id, rest)
    return Malformed(f"it is not a list that starts with a type and an id of at most {MAX_ID} characters")


def _frame(kind: int, frame_id: str, rest: list[Any]) -> Call | Result | Failure | Malformed:
    # Some central systems write an empty payload as null, or leave out an error's details.
    match rest:
        case [str(action), dict() | None as payload] if kind == _CALL:
            return Call(frame_id, action, payload or {})
        case [dict() | None as payload] if kind == _RESULT:
            return Result(frame_id, payload or {})
        case [str(code), description, *_] if kind == _ERROR:
            return Failure(frame_id, code, description if isinstance(description, str) else "")
    return _malformed("its elements do not fit its message type", kind, frame_id)


def _malformed(problem: str, kind: int, frame_id: str) -> Malformed:
    if kind == _CALL:
        return Malformed(problem, call_id=frame_id)
    return Malformed(problem, answer_id=frame_id if kind in (_RESULT, _ERROR) else None)


def encode(frame: Call | Result | Failure) -> str:
    if isinstance(frame, Failure):
        return to_json([_ERROR, *frame, {}])
    return to_json([_CALL if isinstance(frame, Call) else _RESULT, *frame])

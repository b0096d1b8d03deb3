"""One number in a meter's messages."""

import math
from typing import Any

from evsed.system.payloads import BadMessage, parse_number


class Source:
    def __init__(self, name: str, topic: str, field: str, scale: float, most: float) -> None:
        self.name = name
        self.topic = topic
        self.field = field
        self.value = 0.0
        self.read_at = self.logged_at = -math.inf
        self.problem = ""
        self._scale = scale
        self._most = most

    def pick(self, document: Any) -> float:
        """From the parsed JSON, or from the message's text if there is no field. Raises BadMessage."""
        found = _find(document, self.field) if self.field else document
        what = f"the field {self.field}" if self.field else "it"
        if found is None:
            raise BadMessage(f"{what} is missing or null")
        try:
            if type(found) not in (str, int, float):
                raise BadMessage
            value = parse_number(str(found)) * self._scale
        except BadMessage:
            raise BadMessage(f"{what} is not a finite number") from None
        if abs(value) > self._most:
            raise BadMessage(f"{what} gives {value:g}, which cannot be a reading")
        return value


def _find(document: Any, path: str) -> Any:
    """Dots lead into objects and lists, unless they are part of a key, as in OBIS codes such as 16.7.0."""
    if isinstance(document, list):
        document = {str(index): item for index, item in enumerate(document)}
    if not isinstance(document, dict):
        return None
    if path in document:
        return document[path]
    key = max((key for key in document if path.startswith(f"{key}.")), key=len, default=None)
    return None if key is None else _find(document[key], path[len(key) + 1 :])

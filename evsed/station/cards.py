"""Card UIDs."""

import re

from evsed.station.errors import BadValue

MAX_UID_LENGTH = 32

_SEPARATORS = re.compile(r"[\s:._-]")


def normalise_uid(given: str, field: str = "uid") -> str:
    """Upper case and without separators, which is how UIDs are compared, stored and shown."""
    uid = _SEPARATORS.sub("", given) if len(given) <= 4 * MAX_UID_LENGTH else ""
    if not (uid.isascii() and uid.isalnum() and len(uid) <= MAX_UID_LENGTH):
        raise BadValue(f"{field}: write 1 to {MAX_UID_LENGTH} letters or digits, with or without separators")
    return uid.upper()

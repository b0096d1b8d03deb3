"""UUIDs as the back end writes them. The uuid module is a package of its own on OpenWrt."""

import re

from evsed.system.payloads import BadMessage

PATTERN = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"


def parse_uuid(given: str) -> str:
    if not re.fullmatch(PATTERN, given.lower()):
        raise ValueError("is not a UUID, such as 3f2b8c1e-7a4d-4e0b-9c55-0d6f1a2b3c4d")
    return given.lower()


def uuid_in(body: str) -> str:
    """Takes bare text, as the back end sends it, and also a JSON string."""
    try:
        return parse_uuid(body.strip().removeprefix('"').removesuffix('"'))
    except ValueError:
        raise BadMessage("it is not a UUID") from None

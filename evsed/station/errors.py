"""Why a request is refused. Each message is meant for the person who asked."""


class Refused(Exception):
    """The request is well formed, but the station's present state rules it out."""


class BadValue(Refused):
    """An argument is missing, malformed or out of range."""


class NotFound(Refused):
    """The port, limit or card does not exist."""


class Unsupported(Refused):
    """The board, or this configuration, cannot do that."""


class NotAllowed(Refused):
    """That is another party's to decide."""


class BoardError(Refused):
    """The board did not carry the request out."""


class StoreError(Refused):
    """The state could not be written or read."""


def check_range(field: str, value: float, low: float, high: float, unit: str) -> None:
    """Refuses NaN too, for which every comparison is false."""
    if not low <= value <= high:
        raise BadValue(f"{field}: {value:.15g} is not between {low:.15g} and {high:.15g} {unit}")

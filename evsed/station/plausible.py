"""Turns a measured value that cannot be true into an unknown one."""


def within(value: float | None, low: float, high: float) -> float | None:
    return value if value is not None and low <= value <= high else None

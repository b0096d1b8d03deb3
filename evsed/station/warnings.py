"""Warnings that other parts of the daemon put into a status."""


class Warnings:
    """The texts in force, each under a key that its author chooses."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(self._texts.values())

    def set(self, key: str, text: str | None) -> bool:
        """None withdraws the warning. Returns whether anything has changed."""
        if text == self._texts.get(key):
            return False
        if text is None:
            del self._texts[key]
        else:
            self._texts[key] = text
        return True

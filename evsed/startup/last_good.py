"""The copy of the last configuration on which the daemon has run."""

import logging
import os
import re
from collections.abc import Iterable

from evsed.config.main import DEFAULT_STATE_DIR
from evsed.config.uci import MAX_FILE_BYTES, Section

log = logging.getLogger(__name__)

FILE_NAME = "evsed.last-good.conf"

_STATE_DIR = re.compile(rb"""^[ \t]*o(?:ption)?[ \t]+state_dir[ \t]+(?:'(.+?)'|"(.+?)"|['"]?(\S+))""", re.M)


class LastGood:
    """A file with the sections that were last accepted. It has no comments, so editing one writes nothing."""

    def __init__(self, path: str) -> None:
        self.path = path

    @classmethod
    def in_state_dir(cls, state_dir: str) -> "LastGood":
        return cls(os.path.join(state_dir, FILE_NAME))

    @classmethod
    def of_refused_file(cls, config_path: str) -> "LastGood | None":
        """The copy in the state directory that the file names, even if the rest of it cannot be parsed."""
        try:
            with open(config_path, "rb") as file:
                data = file.read(MAX_FILE_BYTES)
        except OSError:
            return None  # a mistyped path must not start another station's configuration
        named = ["".join(map(os.fsdecode, found)) for found in _STATE_DIR.findall(data.replace(b"\0", b""))]
        return cls.in_state_dir(named[-1] if named else DEFAULT_STATE_DIR)

    @property
    def exists(self) -> bool:
        return os.path.isfile(self.path)

    def holds(self, sections: Iterable[Section]) -> bool:
        try:
            with open(self.path, "rb") as file:
                return file.read() == _as_text(sections)
        except OSError:
            return False

    def keep(self, sections: list[Section]) -> None:
        """Writes only if they have changed, and so that a power cut leaves one whole copy. It blocks."""
        if self.holds(sections):
            return
        fresh = f"{self.path}.new"
        try:
            # It holds passwords.
            with open(fresh, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(_as_text(sections))
                file.flush()
                os.fsync(file.fileno())
            os.replace(fresh, self.path)
        except OSError as error:
            log.warning("the last good configuration cannot be kept in %s: %s", self.path, error.strerror)


def _as_text(sections: Iterable[Section]) -> bytes:
    lines = []
    for section in sections:
        lines.append(f"config {section.type} {section.name}".rstrip())
        for name, entry in section.entries.items():
            keyword = "list" if entry.is_list else "option"
            quoted = (value.replace("'", "'\\''") for value in entry.values)
            lines += (f"\t{keyword} {name} '{value}'" for value in quoted)
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")

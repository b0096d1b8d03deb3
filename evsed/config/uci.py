"""Reads UCI text into sections, keeping each line number for error messages."""

import re
from collections.abc import Callable
from typing import NamedTuple

from evsed.config.hints import near_miss
from evsed.config.syntax import KEYWORDS, ConfigError, Scanner

__all__ = [
    "MAX_FILE_BYTES",
    "ConfigError",
    "Entry",
    "Section",
    "load",
    "near_miss",
    "parse",
    "read",
    "read_bytes",
]

MAX_FILE_BYTES = 1 << 20
MAX_SECTIONS = 50_000  # room for the most cards, and for the most of every other kind

_NAME = re.compile(r"\w+", re.ASCII)
_TYPE = re.compile(r"[\w-]+", re.ASCII)
_LONGEST_QUOTE = 40
_LONGEST_MESSAGE = 400


class Entry(NamedTuple):
    """The `option` line or the `list` lines of one name."""

    values: tuple[str, ...]
    line: int
    is_list: bool


class Section(NamedTuple):
    """A `config` line with its options, as text."""

    path: str
    line: int
    type: str
    name: str  # empty for an anonymous section
    entries: dict[str, Entry]

    def error(self, option: str | None, message: str) -> ConfigError:
        line = self.entries[option].line if option in self.entries else self.line
        title = (
            f"config {_short(self.type)} '{_short(self.name)}'"
            if self.name
            else f"config {_short(self.type)}"
        )
        where = f"{title}, option {_short(option)}" if option else title
        return ConfigError(f"{self.path}:{line}: {where}: {_short(message, _LONGEST_MESSAGE)}")


def read(path: str, warn: Callable[[str], object] | None = None) -> list[Section]:
    """`warn` gets one line if OpenWrt's `uci` would refuse the file, or would not read all of it."""
    return load(read_bytes(path), path, warn)


def read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise ConfigError(f"{path}: is larger than {MAX_FILE_BYTES} bytes")
    return data


def load(data: bytes, path: str, warn: Callable[[str], object] | None = None) -> list[Section]:
    scanner = Scanner(path)
    sections = _sections(scanner, scanner.decode(data), path)
    if warn and scanner.warning:
        warn(scanner.warning)
    return sections


def parse(text: str, path: str = "<config>") -> list[Section]:
    return _sections(Scanner(path), text, path)


def _sections(scanner: Scanner, text: str, path: str) -> list[Section]:
    sections: list[Section] = []
    named: dict[str, Section] = {}
    # Lists grow here, by their section and name, since a tuple would be copied for each line.
    lists: dict[tuple[int, str], tuple[Section, list[str]]] = {}
    section = None
    for line, words in scanner.statements(text):
        where = f"{path}:{line}"
        keyword, name, value = _statement(words, where)
        if keyword == "config":
            # As in uci, a name that comes again continues its section.
            section = named.get(value)
            if section is None:
                if len(sections) == MAX_SECTIONS:
                    raise ConfigError(f"{where}: the file has more than {MAX_SECTIONS} sections")
                section = Section(path, line, name, value, {})
                sections.append(section)
                if value:
                    named[value] = section
            elif section.type != name:
                raise ConfigError(
                    f"{where}: the name '{_short(value)}' is already used on line {section.line}"
                )
        elif keyword == "package":
            continue
        elif section is None:
            raise ConfigError(f"{where}: {keyword} {_short(name)} comes before any 'config' line")
        elif keyword == "list":
            earlier = section.entries.setdefault(name, Entry((), line, True))
            lists.setdefault((id(section), name), (section, list(earlier.values)))[1].append(value)
        elif value:
            lists.pop((id(section), name), None)
            section.entries[name] = Entry((value,), line, False)
    for (_, name), (section, values) in lists.items():
        section.entries[name] = Entry(tuple(values), section.entries[name].line, True)
    return sections


def _statement(words: list[str], where: str) -> tuple[str, str, str]:
    """The keyword, the name or type after it, and the value or section name, which may be empty."""
    word, *arguments = words
    # uci accepts a keyword's first letter for it.
    keyword = next((known for known in KEYWORDS if word in (known, known[0])), None)
    if keyword is None:
        raise ConfigError(f"{where}: unknown keyword {_short(word)!r}; {near_miss(word, KEYWORDS)}")
    if not arguments:
        raise ConfigError(f"{where}: '{keyword}' needs a name after it")
    name, value = (*arguments, "")[:2]
    if not (_NAME if keyword in ("option", "list") else _TYPE).fullmatch(name):
        raise ConfigError(
            f"{where}: {keyword} name {_short(name)!r} may hold only letters, digits and _; "
            "a space, not '=' or ':', comes before the value"
        )
    if arguments[2:] not in ([], [""]):
        raise ConfigError(
            f"{where}: {keyword} {_short(name)} has more than one value; quote a value with spaces"
        )
    if keyword == "config" and value and not _NAME.fullmatch(value):
        raise ConfigError(f"{where}: section name {_short(value)!r} may hold only letters, digits and _")
    return keyword, name, value


def _short(text: str, longest: int = _LONGEST_QUOTE) -> str:
    return text if len(text) <= longest else f"{text[:longest]}..."

"""Reads UCI text into sections, keeping each line number for error messages."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

MAX_FILE_BYTES = 1 << 20

_NAME = re.compile(r"\w+", re.ASCII)
_TYPE = re.compile(r"[\w-]+", re.ASCII)
_PIECE = re.compile(
    r"""(?P<space>[ \t\f\v]+) | (?P<comment>\#[^\n]*) | (?P<end>[\n;]) | (?P<joint>\\\n)
      | '(?P<single>[^']*)' | "(?P<double>(?:[^"\\]|\\.)*)" | \\(?P<escaped>.)
      | (?P<bare>[^ \t\f\v\n;\#'"\\]+)""",
    re.VERBOSE | re.DOTALL,
)
_KEYWORDS = ("package", "config", "option", "list")


class ConfigError(Exception):
    """A mistake in the configuration. The message names the file, the line and the option."""


class Entry(NamedTuple):
    values: tuple[str, ...]
    line: int
    is_list: bool


class Section(NamedTuple):
    path: str
    line: int
    type: str
    name: str  # empty for an anonymous section
    entries: dict[str, Entry]

    def error(self, option: str | None, message: str) -> ConfigError:
        line = self.entries[option].line if option in self.entries else self.line
        title = f"config {self.type} '{self.name}'" if self.name else f"config {self.type}"
        where = f"{title}, option {option}" if option else title
        return ConfigError(f"{self.path}:{line}: {where}: {message}")


def near_miss(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the likeliest intended word, or else all of them."""
    import difflib  # only a mistake pays for it

    choices = sorted(known)
    close = difflib.get_close_matches(word[:64].lower(), choices, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    return f"choose from {', '.join(choices)}" if choices else "there is none"


def read(path: str) -> list[Section]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise ConfigError(f"{path}: is larger than {MAX_FILE_BYTES} bytes")
    return parse(_decode(data, path), path)


def parse(text: str, path: str = "<config>") -> list[Section]:
    sections: list[Section] = []
    named: dict[str, Section] = {}
    section = None
    for line, (word, *arguments) in _statements(text.replace("\r\n", "\n").replace("\r", "\n"), path):
        where = f"{path}:{line}"
        # uci accepts a keyword's first letter for it.
        keyword = next((known for known in _KEYWORDS if word in (known, known[0])), None)
        if keyword is None:
            raise ConfigError(f"{where}: unknown keyword {word[:40]!r}; {near_miss(word, _KEYWORDS)}")
        name, value = _two_words(keyword, arguments, where)
        if keyword == "config":
            if value and not _NAME.fullmatch(value):
                raise ConfigError(f"{where}: section name {value!r} may hold only letters, digits and _")
            # As in uci, a name that comes again continues its section.
            section = named.get(value)
            if section is None:
                section = Section(path, line, name, value, {})
                sections.append(section)
                if value:
                    named[value] = section
            elif section.type != name:
                raise ConfigError(f"{where}: the name '{value}' is already used on line {section.line}")
        elif keyword != "package":
            if section is None:
                raise ConfigError(f"{where}: {keyword} {name} comes before any 'config' line")
            if keyword == "list":
                earlier = section.entries.get(name, Entry((), line, True))
                section.entries[name] = Entry((*earlier.values, value), earlier.line, True)
            elif value:
                section.entries[name] = Entry((value,), line, False)
    return sections


def _two_words(keyword: str, arguments: list[str], where: str) -> tuple[str, str]:
    if not arguments:
        raise ConfigError(f"{where}: '{keyword}' needs a name after it")
    name = arguments[0]
    if not (_NAME if keyword in ("option", "list") else _TYPE).fullmatch(name):
        raise ConfigError(
            f"{where}: {keyword} name {name[:40]!r} may hold only letters, digits and _; "
            "a space, not '=' or ':', comes before the value"
        )
    if len(arguments) > 2:
        raise ConfigError(f"{where}: {keyword} {name} has more than one value; quote a value with spaces")
    return name, arguments[1] if len(arguments) == 2 else ""


def _decode(data: bytes, path: str) -> str:
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: is not UTF-8 text; save the file as UTF-8") from error
    if "\0" in text:
        raise ConfigError(f"{path}: holds NUL bytes; save the file as UTF-8")
    return text


def _statements(text: str, path: str) -> Iterator[tuple[int, list[str]]]:
    """Each statement's first line and words, with quoting as in a shell."""
    text += "\n"
    words: list[str] = []
    in_word = False
    line = first_line = 1
    position = 0
    while position < len(text):
        piece = _PIECE.match(text, position)
        if piece is None:
            raise ConfigError(f"{path}:{first_line if words else line}: a quote is never closed")
        position = piece.end()
        kind = piece.lastgroup or ""
        if kind in ("space", "comment", "end"):
            in_word = False
            if kind == "end" and words:
                yield first_line, words
                words = []
        elif kind != "joint":
            value = piece[kind]
            if kind == "double":
                value = re.sub(r"\\\n|\\(.)", lambda escape: escape[1] or "", value)
            if not words:
                first_line = line
            if in_word:
                words[-1] += value
            else:
                words.append(value)
            in_word = True
        line += piece[0].count("\n")
    if words:
        yield first_line, words

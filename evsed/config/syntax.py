"""Splits UCI text into statements, and notes where OpenWrt's own `uci` would not read the same.

The daemon takes more than `uci` does, such as a byte-order mark. On a router that is not enough, since the
init script and LuCI read the file through `uci`. Time and memory grow linearly with the text.
"""

import codecs
import re
from collections.abc import Iterator

KEYWORDS = ("package", "config", "option", "list")
_MOST_WORDS = 5  # a statement has three; the rest only has to show that there are too many

_PIECE = re.compile(
    r"""(?P<space>[ \t\f\v]+) | (?P<comment>\#[^\n]*) | (?P<end>\n) | (?P<semicolon>;) | (?P<joint>\\\n)
      | '(?P<single>[^']*)' | "(?P<double>(?:[^"\\]++|\\.)*+)" | \\(?P<escaped>.)
      | (?P<bare>[^ \t\f\v\n;\#'"\\]+)""",
    re.VERBOSE | re.DOTALL,
)
_STATEMENT = re.compile(r"[ \t]*(package|config|option|list|[pcol])[ \t]+[^\s#;]")
_BLANK = re.compile(r"[ \t\f\v]*[#\n]")
_COMMENT_OR_END = re.compile(r"[ \t]*(#|\n\Z)")
_INDENTED_WORD = re.compile(r"[ \t\f\v]+[^\s#]|;")
_UNDECODED = re.compile("[\udc80-\udcff]")


class ConfigError(Exception):
    """A mistake in the configuration. The message names the file, the line and the option."""


class Scanner:
    """Reads one file. Afterwards, `warning` has the gravest way in which `uci` disagrees, or is empty."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._refusal = self._difference = ""

    @property
    def warning(self) -> str:
        return self._refusal or self._difference

    def decode(self, data: bytes) -> str:
        """Bytes that are not UTF-8 are kept as surrogates, since in a comment they do no harm."""
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            self._refuses(1, "it is UTF-16; save it as UTF-8 without a byte-order mark")
            try:
                text = data.decode("utf-16")
            except UnicodeDecodeError:
                raise ConfigError(f"{self._path}: is damaged UTF-16; save the file as UTF-8") from None
        else:
            if data.startswith(codecs.BOM_UTF8):
                self._refuses(1, "it begins with a byte-order mark; save it as UTF-8 without one")
            text = data.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape")
        if "\0" in text:
            raise ConfigError(f"{self._path}: holds NUL bytes; save the file as UTF-8")
        return text

    def statements(self, text: str) -> Iterator[tuple[int, list[str]]]:
        """Each statement's first line and words, with quoting as in a shell."""
        text = self._with_unix_line_ends(text) + "\n"
        words: list[list[str]] = []  # each in its pieces
        in_word = only_bare = False
        line = first_line = 1
        position, kind = 0, ""
        while position < len(text):
            piece = _PIECE.match(text, position)
            if piece is None:
                raise ConfigError(f"{self._path}:{first_line if words else line}: a quote is never closed")
            previous, kind, position = kind, piece.lastgroup or "", piece.end()
            if kind == "semicolon":
                position = self._after_semicolon(text, position, line, words, in_word and only_bare)
            elif kind == "joint":
                only_bare = False
                if not words or (not in_word and _INDENTED_WORD.match(text, position)):
                    self._refuses(line, "it cannot follow this backslash; write the statement on one line")
            elif kind not in ("space", "comment", "end"):
                if not words:
                    first_line = line
                    if not _STATEMENT.match(text, piece.start()):
                        self._refuses(line, "a keyword must be without quotes, and have a space after it")
                if not in_word:
                    words.append([])
                only_bare = kind == "bare" and (only_bare or not in_word) and previous != "joint"
                in_word = True
                words[-1].append(self._unquoted(piece[kind], kind, line))
            if kind in ("space", "comment", "end", "semicolon"):
                in_word = False
            if words and (kind in ("end", "semicolon") or len(words) == _MOST_WORDS):
                yield first_line, ["".join(pieces) for pieces in words]
                words = []
            line += piece[0].count("\n")
        if words:
            yield first_line, ["".join(pieces) for pieces in words]

    def differs(self, line: int, how: str) -> None:
        self._difference = self._difference or f"{self._path}:{line}: {how}"

    def _refuses(self, line: int, why: str) -> None:
        self._refusal = self._refusal or f"{self._path}:{line}: uci will refuse this file, since {why}"

    def _with_unix_line_ends(self, text: str) -> str:
        text = text.replace("\r\n", "\n")
        if alone := re.search(r"\r[^\r\n]", text):
            line = text.count("\n", 0, alone.start()) + 1
            why = "a line ends with CR alone; save it with Unix line ends"
            self._refusal = (
                self._refusal or f"{self._path}:{line}: uci will refuse or misread this file: {why}"
            )
        return text.replace("\r", "\n")

    def _unquoted(self, value: str, kind: str, line: int) -> str:
        if _UNDECODED.search(value):
            raise ConfigError(f"{self._path}:{line}: is not UTF-8 text; save the file as UTF-8")
        return re.sub(r"\\\n|\\(.)", r"\1", value) if kind == "double" else value

    def _after_semicolon(
        self, text: str, position: int, line: int, words: list[list[str]], bare: bool
    ) -> int:
        """Where reading goes on. uci takes a ';' as a separator only after a whole, quoted statement."""
        statement_follows = _STATEMENT.match(text, position)
        whole = len(words) == (2 if words and words[0][0].startswith("p") else 3)
        if bare and len(words) > 1:
            if statement_follows:
                self.differs(line, "uci ignores what follows this ';'; give each statement its own line")
            elif not _BLANK.match(text, position):
                self.differs(line, "the rest of the line is ignored, as in uci; quote a value that has a ';'")
                return text.index("\n", position)
        elif whole:
            if not (statement_follows or _COMMENT_OR_END.match(text, position)):
                self._refuses(line, "no statement follows this ';'; remove it")
        elif len(words) < 2 or not _BLANK.match(text, position):
            self._refuses(line, "it cannot follow this ';'; give each statement its own line")
        return position

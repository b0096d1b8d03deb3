"""Changes the configuration file for `evsectl setup`, and keeps its comments and the rest of its text."""

import asyncio
import os
import re
import shutil
from collections.abc import Mapping, Sequence

from evsed import daemon
from evsed.config import uci
from evsed.config.schema import is_enabled
from evsed.config.uci import ConfigError, Section
from evsed.startup.choice import given_file

Options = Mapping[str, str | Sequence[str]]  # a sequence is a UCI list


class ConfigFile:
    """One configuration file. A change is written only if the daemon would accept it, else ConfigError."""

    def __init__(self, path: str) -> None:
        self.path = os.path.realpath(path)

    def sections(self, kind: str) -> list[Section]:
        """Those that are switched on."""
        return [each for each in uci.read(self.path) if each.type == kind and is_enabled(each)]

    def add(self, kind: str, options: Options) -> None:
        self._write(f"{self._text().rstrip()}\n\nconfig {kind}\n{''.join(_lines(options))}".lstrip())

    def change(self, section: Section, options: Options) -> None:
        """`section` must have been read since the latest change."""
        lines = re.findall(r".*\n|.+", self._text())
        starts = (each.line - 1 for each in uci.read(self.path) if each.line > section.line)
        end = min(starts, default=len(lines))
        replaced = re.compile(rf"\s*(option|list)\s+['\"]?({'|'.join(options)})['\"]?\s")
        kept = [line for line in lines[section.line : end] if not replaced.match(line)]
        head = "".join(lines[: section.line]).removesuffix("\n") + "\n"
        text = "".join([head, *_lines(options), *kept, *lines[end:]])
        wanted = [
            (each.type, _values(each) | (_as_values(options) if each == section else {}))
            for each in uci.read(self.path)
        ]
        if [(each.type, _values(each)) for each in uci.parse(text, self.path)] != wanted:
            raise section.error(None, f"is written in an unusual way; set {', '.join(options)} by hand")
        self._write(text)

    def _text(self) -> str:
        return uci.read_bytes(self.path).decode(errors="surrogateescape")

    def _write(self, text: str) -> None:
        draft = os.path.join(os.path.dirname(self.path), f".{os.path.basename(self.path)}.draft")
        try:
            # The file may hold passwords, so the draft is never more widely readable than the original.
            with open(
                os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o600), "wb"
            ) as file:
                file.write(text.encode(errors="surrogateescape"))
                file.flush()
                os.fsync(file.fileno())
            original = os.stat(self.path)
            os.chown(draft, original.st_uid, original.st_gid)
            shutil.copymode(self.path, draft)
            asyncio.run(daemon.check(given_file(draft).plan))
            os.replace(draft, self.path)
        except OSError as error:
            raise ConfigError(f"{self.path}: cannot be written: {error.strerror}") from None
        except ConfigError as error:
            raise ConfigError(re.sub(rf"^{re.escape(draft)}(:\d+)?: ", "", str(error))) from None
        finally:
            if os.path.exists(draft):
                os.unlink(draft)


def value(section: Section, option: str, default: str = "") -> str:
    return " ".join(_values(section).get(option, (default,)))


def _values(section: Section) -> dict[str, tuple[str, ...]]:
    return {name: entry.values for name, entry in section.entries.items()}


def _as_values(options: Options) -> dict[str, tuple[str, ...]]:
    return {name: (given,) if isinstance(given, str) else tuple(given) for name, given in options.items()}


def _lines(options: Options) -> list[str]:
    return [
        f"\t{'option' if isinstance(options[name], str) else 'list'} {name} {_quoted(each)}\n"
        for name, values in _as_values(options).items()
        for each in values
    ]


def _quoted(text: str) -> str:
    return "'" + text.replace("'", r"'\''") + "'"

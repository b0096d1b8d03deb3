"""Takes passwords, keys and cards out of the configuration, and out of any text that quotes them."""

import contextlib
import json
import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

from evsed import registry
from evsed.config import schema
from evsed.config.main import MainConfig
from evsed.config.uci import ConfigError, Section

REMOVED = "(removed)"
# A shorter secret would match by chance, and so could be read from the gaps that it leaves.
_SHORTEST_SECRET = 4

# These are private even where the option is not declared a secret.
_PRIVATE_OPTION = re.compile(r"(^|_)(pass(word)?|secret|token|key|uid|tag|user(name)?)$")
_ALWAYS_PUBLIC = {"enabled", "driver", "type", "port"}
_URL_LOGIN = re.compile(r"(?<=://)\S*@")
_VALUE_LOGIN = re.compile(r"^(\w+://)?.*@", re.DOTALL)
_URL_QUERY = re.compile(r"(://[^\s?]*\?)[^\s'\"]+")
_URL_PATH = re.compile(r"(://[^\s/]*)(/[^\s'\"]+)")
_TOKEN = re.compile(r"[^/]{16,}")  # some operators put a station's key into the path
_UID = re.compile(
    r"[0-9a-f]{8,}|(?<!\d:)\b[0-9a-f]{2}([ :._-])[0-9a-f]{2}(\1[0-9a-f]{2}\b){2,}", re.IGNORECASE
)
_IP_ADDRESS = re.compile(r"\d+(\.\d+){3}")
_UID_SEPARATORS = " :._-"


class Redactor:
    """Learns the secrets from the configuration and the card list, and then removes them from texts."""

    def __init__(self, config_path: str) -> None:
        self._secrets: set[str] = set()
        self._uids: set[str] = set()
        # What is said of a line may quote it, and the secrets of a refused file are not known.
        self._complaint = re.compile(rf"((?:last good one: .*?|{re.escape(config_path)}):\d+: ).*")

    def add_secret(self, secret: str) -> None:
        """It is also found as JSON, Python and URLs write it."""
        if len(secret) >= _SHORTEST_SECRET:
            escaped = (json.dumps(secret, ensure_ascii=False), repr(secret), ascii(secret))
            self._secrets |= {secret, quote(secret, safe=""), *(each[1:-1] for each in escaped)}

    def add_uids(self, uids: Iterable[str]) -> None:
        """A UID is found however its characters are separated."""
        self._uids |= {bare for uid in uids if len(bare := _bare(uid)) >= _SHORTEST_SECRET}

    def configuration(self, sections: Sequence[Section]) -> str:
        """Only values that are known to be harmless stay: a misspelt option may hold a password."""
        lines = []
        for section in sections:
            options = _options(section)
            secret = {each.name for each in options if each.secret}
            public = {each.name for each in options if not _PRIVATE_OPTION.search(each.name)} - secret
            public |= _ALWAYS_PUBLIC
            named = section.name and section.type != "card"
            lines.append(f"config {section.type}" + (f" '{section.name}'" if named else ""))
            for name, entry in section.entries.items():
                for value in entry.values:
                    if name == "uid":
                        self.add_uids([value])
                    elif name in secret or (_PRIVATE_OPTION.search(name) and "user" not in name):
                        self.add_secret(value)  # a user's name is often a word that the log needs
                    shown = _without_login(value) if name in public else REMOVED
                    lines.append(f"\t{'list' if entry.is_list else 'option'} {name} {shown!r}")
        return "\n".join(lines)

    def clean(self, text: str) -> str:
        # Only those that occur become patterns: trying one for each of 1,000 cards would block the loop.
        lower, bare = text.lower(), _bare(text)
        patterns = [re.escape(secret) for secret in self._secrets if secret.lower() in lower]
        patterns += [f"[{_UID_SEPARATORS}]?".join(map(re.escape, uid)) for uid in self._uids if uid in bare]
        for pattern in sorted(patterns, key=len, reverse=True):
            text = re.sub(pattern, REMOVED, text, flags=re.IGNORECASE)
        text = _URL_QUERY.sub(rf"\1{REMOVED}", _URL_LOGIN.sub(f"{REMOVED}@", text))
        text = _URL_PATH.sub(lambda found: found[1] + _TOKEN.sub(REMOVED, found[2]), text)
        return self._complaint.sub(rf"\1{REMOVED}", text)


def without_uids(text: str) -> str:
    """For the log, which may name a card that the station no longer knows."""
    return _UID.sub(lambda found: found[0] if _IP_ADDRESS.fullmatch(found[0]) else REMOVED, text)


def frame_without_uids(data: str, is_text: bool) -> str:
    """For what a board's device has received: after adapters were renumbered, it may be a card reader's."""
    if is_text:
        before, mark, rapi_lines = data.partition("$")
        return without_uids(before) + mark + rapi_lines
    with contextlib.suppress(ValueError):  # the driver has replaced it
        if _UID.search(bytes.fromhex(data).decode("latin-1")):
            return "(may hold a card)"
    return data


def _bare(text: str) -> str:
    for separator in _UID_SEPARATORS:
        text = text.replace(separator, "")
    return text.lower()


def _without_login(value: str) -> str:
    """A value that is refused, such as a host with a login, may have any character before its @."""
    return _VALUE_LOGIN.sub(rf"\1{REMOVED}@", value)


def _options(section: Section) -> list[schema.Option]:
    """None for a section that is switched off, whose code is not loaded, and none for a card."""
    if section.type == "evsed":
        return schema.options_of(MainConfig)
    entry = registry.CONTROLLER if section.type == "controller" else registry.SECTIONS.get(section.type)
    with contextlib.suppress(ConfigError, ImportError):
        if entry is not None and section.type != "card" and schema.is_enabled(section):
            return schema.options_of(registry.load(registry.resolve(entry, section)).Config)
    return []

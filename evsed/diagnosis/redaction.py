"""Takes passwords, keys and cards out of the configuration, and out of any text that quotes them."""

import contextlib
import re
from collections.abc import Iterable, Sequence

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
_URL_LOGIN = re.compile(r"(?<=://)[^/\s]*@")
_URL_QUERY = re.compile(r"(://[^\s?]*\?)[^\s'\"]+")
_UID = re.compile(r"\b([0-9a-f]{8,32}|[0-9a-f]{2}([:.-][0-9a-f]{2}){3,})\b", re.IGNORECASE)
_IP_ADDRESS = re.compile(r"\d+(\.\d+){3}")


class Redactor:
    """Learns the secrets from the configuration and the card list, and then removes them from texts."""

    def __init__(self) -> None:
        self._patterns: set[str] = set()

    def add_secret(self, secret: str) -> None:
        if len(secret) >= _SHORTEST_SECRET:
            self._patterns.add(re.escape(secret))

    def add_uids(self, uids: Iterable[str]) -> None:
        """A UID is found however its characters are separated."""
        for uid in uids:
            if len(characters := re.findall(r"[0-9A-Za-z]", uid)) >= _SHORTEST_SECRET:
                self._patterns.add(r"[ :._-]?".join(characters))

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
                    shown = value if name in public else REMOVED
                    lines.append(f"\t{'list' if entry.is_list else 'option'} {name} {shown!r}")
        return "\n".join(lines)

    def clean(self, text: str) -> str:
        text = _URL_QUERY.sub(rf"\1{REMOVED}", _URL_LOGIN.sub(f"{REMOVED}@", text))
        for pattern in sorted(self._patterns, key=len, reverse=True):
            text = re.sub(pattern, REMOVED, text, flags=re.IGNORECASE)
        return text


def without_uids(text: str) -> str:
    """For the log, which may name a card that the station no longer knows."""
    return _UID.sub(lambda found: found[0] if _IP_ADDRESS.fullmatch(found[0]) else REMOVED, text)


def _options(section: Section) -> list[schema.Option]:
    """None for a section that is switched off, whose code is not loaded, and none for a card."""
    if section.type == "evsed":
        return schema.options_of(MainConfig)
    entry = registry.CONTROLLER if section.type == "controller" else registry.SECTIONS.get(section.type)
    with contextlib.suppress(ConfigError, ImportError):
        if entry is not None and section.type != "card" and schema.is_enabled(section):
            return schema.options_of(registry.load(registry.resolve(entry, section)).Config)
    return []

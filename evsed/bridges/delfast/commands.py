"""The text that arrives on the command topics."""

import hmac
import re
from typing import NamedTuple

from evsed.station.errors import NotAllowed
from evsed.system.payloads import BadMessage

RIDERS_VERBS = ("connect", "pause", "continue", "stop")
SERVICE_VERBS = ("reinit", "reboot", "fwupdate", "unlock")
NOTES = ("token", "url")  # from the app to its own back end

# The app and the operator's tools show these as they are, so they hold no markup.
_RIDER = re.compile(r"[\w.@+=|~-]{1,128}", re.ASCII)
_FIRMWARE = re.compile(r"[A-Za-z0-9][\w.+-]{0,127}", re.ASCII)
_FIELDS = {
    "B": (re.compile("[0-4]"), "0 to 4"),
    "U": (re.compile(r"\d{1,3}(\.\d{1,3})?", re.ASCII), "a voltage"),
    "P": (re.compile(r"\d{1,3}", re.ASCII), "a whole number"),
    "D": (re.compile(""), "without a value"),  # asks for the door, which `connect` always unlocks
}


class Choice(NamedTuple):
    """What a rider wants to charge from."""

    reel: int = 0  # 0 is the port itself
    voltage_v: float = 0.0  # that the supply must give a reel
    supply: int = 0  # a bit for each of the supply's outputs


class Command(NamedTuple):
    """A parsed command from a rider or an operator."""

    verb: str
    rider: str = ""
    choice: Choice = Choice()
    firmware: str = ""
    has_key: bool = False


def parse(text: str, service_key: str) -> Command:
    """No error repeats any of the text, whose first word may be a key or a near miss of it."""
    verb, *words = text.strip().split(":")
    if verb in NOTES or (verb == "break" and not words):
        return Command(verb)
    if verb == "hello":
        return Command(verb, words[0] if words else "")
    if verb in RIDERS_VERBS:
        if not (words and _RIDER.fullmatch(words[0])):
            raise BadMessage(f"{verb} needs a uid of 1 to 128 letters, digits or _ . @ + = | ~ -")
        return Command(verb, words[0], _choice(words[1:]) if verb == "connect" else Choice())
    if verb in SERVICE_VERBS:
        raise NotAllowed(f"{verb} needs the service key in front")
    if not words or words[0] not in (*SERVICE_VERBS, "break"):
        raise BadMessage("it is not a known command")
    if not service_key:
        raise NotAllowed(f"{words[0]} is refused, since the option service_key is not set")
    if not hmac.compare_digest(verb.encode(), service_key.encode()):
        raise NotAllowed("the service key is wrong")
    return _service_command(words[0], ":".join(words[1:]))


def _service_command(verb: str, argument: str) -> Command:
    if verb != "fwupdate" and argument:
        raise BadMessage(f"{verb} takes no argument")
    if verb == "fwupdate" and not _FIRMWARE.fullmatch(argument):
        raise BadMessage("fwupdate needs a name of 1 to 128 letters, digits or _ . + -, with no sign first")
    return Command(verb, firmware=argument, has_key=True)


def _choice(words: list[str]) -> Choice:
    given: dict[str, str] = {}
    for word in filter(None, words):
        letter, value = word[0], word[1:]
        if letter not in _FIELDS or letter in given:
            raise BadMessage("connect takes the fields B, U and P, each at most once, and the flag D")
        pattern, expected = _FIELDS[letter]
        if not pattern.fullmatch(value):
            raise BadMessage(f"{letter} is not {expected}")
        given[letter] = value
    reel, voltage_v = int(given.get("B", 0)), float(given.get("U", 0))
    if reel and not voltage_v:
        raise BadMessage("a reel needs the battery's voltage in U")
    return Choice(reel, voltage_v if reel else 0.0, int(given.get("P", 0)))

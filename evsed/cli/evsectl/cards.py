"""`cards`: lists, enrols, names and revokes the cards that the station accepts by itself."""

import sys
import time
from argparse import Namespace

from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import local_time, plain, show_json_or, table
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

POLL_S = 0.5


def list_cards(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_cards")
    rows = [(card["uid"], plain(card["name"]), _ports(card), _state(card)) for card in found["cards"]]
    lines = (
        table([("UID", "NAME", "PORTS", "STATE"), *rows]) if rows else ["No cards. 'cards add' enrols one."]
    )
    if found["left_out"]:
        lines.append(f"and {found['left_out']} more")
    refused = [
        f"Refused: {card['uid']} on port {card['port']} at {local_time(card['shown_at'])}"
        for card in found["unknown"]
    ]
    show_json_or(options, found, [*lines, "", *refused] if refused else lines)


def add(remote: BlockingRemote, options: Namespace) -> None:
    uid = options.uid or _await_card(remote, options.wait)
    _tell(options, remote.call("set_card", uid=uid, name=options.name, ports=options.ports))


def rename(remote: BlockingRemote, options: Namespace) -> None:
    """`set_card` alone would enrol a mistyped UID, or restore a revoked card."""
    from evsed.station.cards import normalise_uid
    from evsed.station.errors import BadValue

    try:
        uid = normalise_uid(options.uid)
    except BadValue as error:
        raise BusError(Status.INVALID_ARGUMENT, str(error)) from None
    if not any(card["uid"] == uid and not card["revoked"] for card in remote.call("get_cards")["cards"]):
        raise BusError(Status.NOT_FOUND, f"the card {uid} is not enrolled; 'cards add' does that")
    _tell(options, remote.call("set_card", uid=uid, name=options.name))


def revoke(remote: BlockingRemote, options: Namespace) -> None:
    show_json_or(options, remote.call("revoke_card", uid=options.uid), [f"The card {options.uid} is revoked"])


def _await_card(remote: BlockingRemote, wait_s: float) -> str:
    """The UID of the next card that is refused."""
    earlier = {card["uid"]: card["shown_at"] for card in remote.call("get_cards")["unknown"]}
    deadline = time.monotonic() + wait_s
    print("Show the card to a reader now.", file=sys.stderr, flush=True)
    while time.monotonic() < deadline:
        time.sleep(POLL_S)
        unknown = remote.call("get_cards")["unknown"]
        # The time of one showing can be rounded either way.
        new: list[str] = [
            card["uid"] for card in unknown if card["shown_at"] > earlier.get(card["uid"], -2) + 1
        ]
        if len(new) > 1:
            raise BusError(
                Status.NO_DATA, f"several cards were shown ({', '.join(new)}); give one with --uid"
            )
        if new:
            return new[0]
    raise BusError(Status.TIMEOUT, f"no unknown card was shown within {wait_s:g} s")


def _tell(options: Namespace, card: Table) -> None:
    where = f"port {_ports(card)}" if card["ports"] else "every port that takes cards"
    show_json_or(options, card, [f"The card {card['uid']} of {plain(card['name'])} is accepted on {where}"])


def _ports(card: Table) -> str:
    return plain(card["ports"]) if card["ports"] else "all"


def _state(card: Table) -> str:
    return (
        "revoked" if card["revoked"] else "in the configuration" if card["in_configuration"] else "enrolled"
    )

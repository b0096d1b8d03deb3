"""What all the ports of a station share."""

from collections.abc import Callable
from typing import NamedTuple

from evsed.station.clock import Clock
from evsed.station.events import Events
from evsed.station.handover import Handovers
from evsed.station.session_log import SessionLog

# Takes a port's number and the Wh that have just flowed. Returns their cost, and how many of them came from
# the sun. None means unknown, and makes that figure unknown for the whole session.
Valuer = Callable[[int, float], tuple[float | None, float | None]]


class Services(NamedTuple):
    """The parts of the station that a port works with."""

    clock: Clock
    events: Events
    session_log: SessionLog
    handovers: Handovers
    value: Valuer
    grant_timeout_s: float
    take_board: Callable[[str], None]  # makes whichever port had the named board let go of it
    present_card: Callable[[int, str], str]

"""What the pieces of one charge point have in common."""

from typing import NamedTuple

from evsed.bridges.ocpp.config import OcppConfig
from evsed.bridges.ocpp.dates import Calendar
from evsed.bridges.ocpp.journal import Journal
from evsed.bridges.ocpp.keys import Keys
from evsed.bridges.ocpp.notes import Notes
from evsed.station.station import Station
from evsed.store.store import Corner

OWNER = "ocpp"  # the name under which sessions are granted and the limit is held


class Parts(NamedTuple):
    config: OcppConfig
    station: Station
    memory: Corner
    calendar: Calendar
    keys: Keys
    journal: Journal
    notes: Notes

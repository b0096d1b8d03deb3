"""What the pieces of one charge point have in common."""

from typing import NamedTuple

from evsed.bridges.ocpp.config import OcppConfig
from evsed.bridges.ocpp.dates import Calendar
from evsed.bridges.ocpp.keys import Keys
from evsed.bridges.ocpp.transaction_queue import TransactionQueue
from evsed.bridges.ocpp.transient_queue import TransientQueue
from evsed.station.station import Station
from evsed.store.store import Namespace

OWNER = "ocpp"  # the name under which sessions are granted and the limit is held


class ChargePointContext(NamedTuple):
    """The objects that all parts of one `ocpp` section work with."""

    config: OcppConfig
    station: Station
    store: Namespace
    calendar: Calendar
    keys: Keys
    queue: TransactionQueue
    transient: TransientQueue

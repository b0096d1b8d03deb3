"""Ties a port's session and energy count to one board and one car, and notices when either has changed."""

import logging

from evsed.station.access import SessionMachine
from evsed.station.board import BoardInfo, Reading
from evsed.station.handover import Handover, last_board
from evsed.station.meter import Meter
from evsed.station.services import Services
from evsed.station.sessions import EndReason
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)


class BoardIdentity:
    """The board that a port's stored session and counter belong to."""

    def __init__(
        self, port: int, services: Services, store: KeyValueStore, machine: SessionMachine, meter: Meter
    ) -> None:
        self.name = last_board(store)
        self.adopted: BoardInfo | None = None  # in this run of the daemon
        self.doubt: str | None = None  # why the board that answers may be another port's
        self._port = port
        self._services = services
        self._store = store
        self._machine = machine
        self._meter = meter

    def adopt(self, info: BoardInfo, name: str, former_name: str) -> bool:
        """Returns whether this board takes the place of another, whose session is then closed."""
        # Version 0.1.0 named a board by its device, and did not always note that a board had moved here.
        same_as_released = self._store.get("board") is None and (
            self.name == former_name or (bool(info.serial) and info.counter_id == self._meter.board.id)
        )
        replaces = self.name not in ("", name) and not same_as_released
        if self.name != name:
            self._services.take_board(name)
        if replaces:
            alike = not info.serial and info.counter_id == self._meter.board.id
            if alike and not self._services.handovers.has(name):
                # It may be the same board in another socket. A count that was left under its old name
                # would then be booked a second time if it ever went back.
                self._meter.follow_board(None)
            log.warning("port %d: has the board %s now, in place of %s", self._port, name, self.name)
            self._machine.release_board(self.name, EndReason.BOARD_CHANGED)
        self.name, self.adopted = name, info
        self._store.put("board", name)
        return replaces

    def give_up(self) -> None:
        self._machine.release_board(self.name, EndReason.BOARD_CHANGED)
        self.name, self.adopted = "", None
        self._store.put("board", "")

    def count_for_earlier_car(self, info: BoardInfo, reading: Reading) -> bool:
        """Returns whether the board shows that an earlier car has left unseen, and counts what it took."""
        if reading.counter_wh is None:
            return False
        handover = self._take_handover()
        plug_in_wh = reading.counter_at_plug_in_wh
        if plug_in_wh is None:
            return False
        changed = self._meter.board.shows_another_car(info.counter_id, plug_in_wh)
        if handover is not None and (handover.card or handover.user):
            self._meter.read_up_to(plug_in_wh if changed else reading.counter_wh, info.counter_id)
            self._machine.book_to_earlier_card(handover)
        elif changed and (reading.connected or plug_in_wh < reading.counter_wh):
            self._meter.read_up_to(plug_in_wh, info.counter_id)
        else:
            return False
        return changed

    def count(self, info: BoardInfo, reading: Reading) -> None:
        machine = self._machine
        may_wait = machine.in_session and reading.connected is not False
        if self._meter.read(info.counter_id, reading, machine.recorder.running, may_wait):
            machine.recorder.save()

    def _take_handover(self) -> Handover | None:
        """A port without a count of its board goes on from the one that the board's last port has left."""
        handover = self._services.handovers.take(self.name) if self._meter.board.id is None else None
        if handover is not None:
            self._meter.follow_board(handover.counter)
            self._machine.recorder.save()  # the count is nowhere else now
        return handover


def close_removed_port(port: int, services: Services, store: KeyValueStore) -> None:
    """Ends the session of a port that is no longer configured, and passes on its board's count."""
    if store.get("session") or store.get("access") or (store.get("meter") or {}).get("counter_id"):
        meter = Meter(services.clock, store, step_wh=1.0)
        machine = SessionMachine(port, services, store, meter, False, lambda: None)
        machine.release_board(last_board(store), EndReason.PORT_REMOVED)

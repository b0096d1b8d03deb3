"""USB adapters in simulated time, so that the daemon's DeviceMatcher can move ports between ideal boards."""

from evsed.drivers.base import SerialDriver
from evsed.station.faults import Fault
from tests.support.rig import PAUSING


class AdapterDriver(SerialDriver):
    """A serial driver without a line. The Adapter with its device's name reports to it."""

    capabilities = PAUSING

    def __init__(self, device):
        self.device = device
        self.board = None  # the one that has said who it is
        self.port = self.wanted = None

    @property
    def address(self):
        return self.device

    def attach(self, listener):
        self.port = listener

    def want(self, setpoint):
        self.wanted = setpoint

    def move_to(self, device):
        self.device, self.board = device, None
        self.port.board_lost(Fault.NONE)

    def lose(self):
        self.board = None
        self.port.board_lost(Fault.BOARD_SILENT)
        self.watcher.lost(self, Fault.BOARD_SILENT)

    async def save_maximum(self, current_a):
        """An ideal board keeps none."""

    def run(self, seconds):
        """The boards are not the rig's, so the test lets them charge while the daemon is down."""

    feed = converse = refresh = read_temperatures = release_cable = None


class Adapter:
    """Connects a board to whichever driver has opened the device that the board is on."""

    def __init__(self, board, device, drivers):
        self.board = board
        self.device = device
        self._drivers = drivers

    @property
    def driver(self):
        return next((each for each in self._drivers if each.device == self.device), None)

    def board_identified(self, info):
        if (driver := self.driver) and driver.board is not self.board:
            driver.board = self.board
            driver.watcher.identified(driver, info.name(PAUSING.model))
            if driver.board is self.board:  # unless the matcher has moved it
                driver.port.board_identified(info)

    def board_read(self, reading):
        if (driver := self.driver) and driver.board is self.board:
            driver.port.board_read(reading)
            self.board.want(driver.wanted)

    def board_lost(self, fault):
        if driver := self.driver:
            driver.lose()

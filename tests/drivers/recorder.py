"""Stands in for a port, and keeps what a driver tells it."""


class Recorder:
    def __init__(self):
        self.info = None
        self.reading = None  # None while the board is lost
        self.readings = []
        self.lost = 0
        self.losses = []
        self.warnings = {}
        self.presses = 0
        self.cards = []

    def board_identified(self, info):
        self.info = info

    def board_read(self, reading):
        self.reading, self.lost = reading, 0
        self.readings.append(reading)

    def board_lost(self, fault):
        self.reading, self.lost = None, fault
        self.losses.append(fault)

    def set_warning(self, key, text):
        self.warnings[key] = text

    def board_button_pressed(self):
        self.presses += 1

    def board_card_read(self, uid):
        self.cards.append(uid)

    @property
    def warned(self):
        """The warnings that stand, as one text."""
        return "\n".join(filter(None, self.warnings.values()))

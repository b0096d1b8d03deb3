"""The rider's side of a Delfast station in simulated time."""

import asyncio
import itertools

from tests.support.brokers import connected_rig

SECTION = "config delfast\n option broker home\n option station_id garage\n"
STATUS, COMMANDS, ALL = "charger/garage/status", "charger/garage/commands", "charger/commands"
KEY = "0123456789abcdef"


def changes(reports):
    return [state for state, _ in itertools.groupby(report["status"] for report in reports)]


class App:
    def __init__(self, rig, broker):
        self.rig, self.broker, self.board, self.car = rig, broker, rig.board, rig.board.car

    @classmethod
    async def open(cls, directory, broker, options="", **rig_options):
        return cls(await connected_rig(directory, SECTION + options, **rig_options), broker)

    def send(self, *commands, topic=COMMANDS):
        for command in commands:
            self.broker.send(topic, command)

    def charge(self, rider="ann"):
        self.rig.plug()
        self.send(f"connect:{rider}")
        self.rig.advance(10)
        assert (self.state, self.board.charging) == ("charging", True)

    async def wait(self, seconds):
        """Gives the pins their turns."""
        for _ in range(int(seconds * 2)):
            self.rig.advance(0.5)
            await asyncio.sleep(0)

    @property
    def reports(self):
        return self.broker.objects(STATUS)

    @property
    def latest(self):
        return self.reports[-1]

    @property
    def state(self):
        return self.latest["status"]

    @property
    def states(self):
        return changes(self.reports)

    @property
    def done(self):
        return next(report for report in self.reports if report["status"] == "done")

    @property
    def diagnostics(self):
        return self.rig.component("delfast").diagnostics()

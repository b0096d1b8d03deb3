"""A connection with no bridge behind it."""

from types import SimpleNamespace

from evsed.bridges.broker import Broker, Will
from evsed.config import schema, uci

WILL = Will("probe/status", "gone")


def make_broker(clock, url, **options):
    lines = "".join(f" option {name} '{value}'\n" for name, value in {"url": url, **options}.items())
    (section,) = uci.parse(f"config broker 'home'\n{lines}", "test.conf")
    return Broker(schema.load(Broker.Config, section), context(clock))


def context(clock):
    return SimpleNamespace(kind="probe", name="one", clock=clock)


class Probe:
    def __init__(self, clock, url, **options):
        self.broker = make_broker(clock, url, **options)
        self.connection = self.broker.connection(context(clock), "a", WILL)
        self.messages = []
        self.connection.subscribe("probe/in/+", self.messages.append)
        self.connection.on_connected = lambda: self.connection.publish(WILL.topic, "here", retain=True)
        self.connection.start()

    @property
    def texts(self):
        return [message.text for message in self.messages]

    @property
    def problem(self):
        return self.connection.diagnostics()["problem"] or ""

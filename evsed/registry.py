"""Every kind of board and section. A module is imported only when the configuration uses it."""

import importlib
from typing import Any, NamedTuple


class Entry(NamedTuple):
    target: str  # module:class
    package: str = "evsed"  # on OpenWrt
    extra: str = ""  # for pip
    single: bool = False  # there can be only one such section
    implied: bool = False  # it runs with its defaults when there is no section


DRIVERS = {
    "prism": Entry("evsed.drivers.prism:PrismDriver"),
    "openevse": Entry("evsed.drivers.openevse:OpenEvseDriver"),
}

# Components are built and started in this order, and stopped in the reverse.
SECTIONS = {
    "input": Entry("evsed.hardware.pins:InputPin"),
    "output": Entry("evsed.hardware.pins:OutputPin"),
    "card": Entry("evsed.hardware.cards:LocalCard"),
    "reader": Entry("evsed.hardware.reader:CardReader"),
    "derating": Entry("evsed.energy.derating:Derating", single=True, implied=True),
    "schedule": Entry("evsed.energy.schedule:Schedule"),
    "solar": Entry("evsed.energy.solar:Solar", single=True, implied=True),
    "site": Entry("evsed.energy.site:Site", single=True),
    "broker": Entry("evsed.bridges.broker:Broker", "evsed-broker", "mqtt"),
    "grid": Entry("evsed.bridges.grid:GridFeed", "evsed-mqtt", "mqtt", single=True),
    "mqtt": Entry("evsed.bridges.mqtt:MqttBridge", "evsed-mqtt", "mqtt"),
    "mechi": Entry("evsed.bridges.mechi:MechiBridge", "evsed-mechi", "mqtt"),
    "evm": Entry("evsed.bridges.evm:EvmBridge", "evsed-evm", "mqtt"),
    "delfast": Entry("evsed.bridges.delfast:DelfastBridge", "evsed-delfast", "mqtt"),
    "skysense": Entry("evsed.bridges.skysense:SkysenseBridge", "evsed-skysense", "skysense", single=True),
    "ocpp": Entry("evsed.bridges.ocpp:OcppBridge", "evsed-ocpp", "ocpp"),
}


def load(entry: Entry) -> Any:
    """The entry's class. Raises ImportError."""
    module, _, name = entry.target.partition(":")
    return getattr(importlib.import_module(module), name)

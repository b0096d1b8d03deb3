"""Every kind of section, board, meter and price source. A module is imported only when it is configured.

The packages, the import rules, the forms, the example configuration and the demo all follow these entries.
"""

import importlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from evsed.config.uci import Section, near_miss


class Entry(NamedTuple):
    """One kind of section, or one variant of it such as a board. Its class has a dataclass `Config`."""

    target: str  # module:class
    package: str = "evsed"  # on OpenWrt; it holds the target's module. Empty if a router has no use for it
    extra: str = ""  # for pip
    single: bool = False  # there can be only one such section
    implied: bool = False  # it runs with its defaults when there is no section
    most: int = 256  # how many such sections there can be; each costs time and memory
    title: str = ""
    summary: str = ""  # what it does, for users
    page: str = ""  # of LuCI: station, energy, access, home or backends
    add: str = ""  # what the form's button for a new section says
    named: str = ""  # an example of its name, if other sections refer to it by one
    simulator: str = ""  # module:class, for the demo
    chosen_by: str = ""  # the option that names one of `variants`. It may be left out if there is a target
    variants: Mapping[str, "Entry"] = {}

    @property
    def module(self) -> str:
        return self.target.partition(":")[0]


def _wallbox(module: str, name: str, title: str) -> Entry:
    target, simulator = (
        f"evsed.drivers.wallbox.{module}:{name}Driver",
        f"evsed.sim.wallbox.{module}:Sim{name}",
    )
    return Entry(target, "evsed-wallboxes", "modbus", title=title, simulator=simulator)


DRIVERS = {
    "prism": Entry("evsed.drivers.prism:PrismDriver", title="Prism", simulator="evsed.sim.prism:SimPrism"),
    "openevse": Entry(
        "evsed.drivers.openevse:OpenEvseDriver",
        title="OpenEVSE",
        simulator="evsed.sim.openevse:SimOpenEvse",
    ),
    "heidelberg": _wallbox("heidelberg", "Heidelberg", "Heidelberg Energy Control"),
    "amperfied": _wallbox("heidelberg", "Amperfied", "Amperfied connect"),
    "alfen": _wallbox("alfen", "Alfen", "Alfen Eve"),
    "keba": _wallbox("keba", "Keba", "KEBA KeContact P30 and P40"),
}

PRICE_SOURCES = {
    "energy-charts": Entry("evsed.prices.energy_charts:EnergyCharts", "evsed-prices", title="Energy-Charts"),
    "nordpool": Entry("evsed.prices.nordpool:NordPool", "evsed-prices", title="Nord Pool"),
    "octopus": Entry("evsed.prices.octopus:Octopus", "evsed-prices", title="Octopus Energy"),
}

CONTROLLER = Entry(
    "",
    title="Controllers",
    summary="Each board that is enabled is a port, numbered in this order. "
    "A port offers 6 A until the installer sets its limit.",
    page="station",
    add="Add a controller",
    chosen_by="driver",
    variants=DRIVERS,
)


def _table_meter(title: str, simulator: str) -> Entry:
    target = "evsed.meters.modbus.table_meter:TableMeter"
    return Entry(
        target, "evsed-modbus-meters", "modbus", title=title, simulator=f"evsed.sim.meters:{simulator}"
    )


METERS = {
    "sdm120": _table_meter("Eastron SDM120", "SimSdm120"),
    "sdm72": _table_meter("Eastron SDM72", "SimSdm72"),
    "sdm630": _table_meter("Eastron SDM630", "SimSdm630"),
    "abb": _table_meter("ABB B23 and B24", "SimAbb"),
    "sunspec": Entry(
        "evsed.meters.modbus.sunspec:SunSpecMeter",
        "evsed-modbus-meters",
        "modbus",
        title="SunSpec",
        simulator="evsed.sim.meters:SimSunSpec",
    ),
    "shelly": Entry(
        "evsed.meters.shelly:ShellyMeter",
        "evsed-meters",
        title="Shelly",
        simulator="evsed.sim.meters:SimShelly",
    ),
    "homewizard": Entry(
        "evsed.meters.homewizard:HomeWizardMeter",
        "evsed-meters",
        title="HomeWizard",
        simulator="evsed.sim.meters:SimHomeWizard",
    ),
    "p1": Entry(
        "evsed.meters.p1:P1Meter", "evsed-meters", title="DSMR P1", simulator="evsed.sim.meters:SimP1"
    ),
}

# Components are built and started in this order, and stopped in the reverse.
SECTIONS = {
    "input": Entry(
        "evsed.hardware.pins:InputPin",
        title="Input pins",
        summary="Switches and voltages, which other sections refer to by name.",
        page="access",
        add="Add an input",
        named="door",
    ),
    "output": Entry(
        "evsed.hardware.pins:OutputPin",
        title="Output pins",
        summary="Lamps, locks and relays, which other sections refer to by name.",
        page="access",
        add="Add an output",
        named="lamp",
    ),
    "card": Entry(
        "evsed.hardware.cards:LocalCard",
        most=40_000,
        title="Cards",
        summary="The RFID cards that the station accepts by itself. "
        "A port with cards waits for one, unless the installer has switched autostart on.",
        page="access",
        add="Add a card",
    ),
    "reader": Entry(
        "evsed.hardware.reader:CardReader",
        title="Card readers",
        summary="RFID readers on a serial line.",
        page="access",
        add="Add a reader",
    ),
    "meter": Entry(
        "",
        title="Meters",
        summary="Energy meters at the grid connection, the solar panels, a house battery or a port.",
        page="energy",
        add="Add a meter",
        named="house",
        chosen_by="type",
        variants=METERS,
    ),
    "derating": Entry(
        "evsed.energy.derating:Derating",
        single=True,
        implied=True,
        title="Temperature protection",
        summary="Lowers a port's current while its board is hot. It is on unless you switch it off.",
        page="station",
    ),
    "schedule": Entry(
        "evsed.energy.schedule:Schedule",
        title="Schedule",
        summary="A port that has windows charges only within them, in the router's local time. "
        "Start overrides this until the car leaves.",
        page="energy",
        add="Add a window",
    ),
    "solar": Entry(
        "evsed.energy.solar:Solar",
        single=True,
        implied=True,
        title="Solar mode",
        summary="How a port in solar mode follows the solar surplus. It needs the grid's power.",
        page="energy",
    ),
    "site": Entry(
        "evsed.energy.site:Site",
        single=True,
        title="Load management",
        summary="The site limit keeps all ports within the main fuse, and shares the current fairly.",
        page="energy",
        add="Set a site limit",
    ),
    "broker": Entry(
        "evsed.bridges.broker:Broker",
        "evsed-broker",
        "mqtt",
        title="Brokers",
        summary="The MQTT and NATS servers that other sections connect through, by name.",
        page="home",
        add="Add a broker",
        named="home",
    ),
    "tariff": Entry(
        "evsed.prices.tariff:Tariff",
        "evsed-prices",
        single=True,
        title="Tariff",
        summary="What electricity costs: a fixed price, time-of-use rates or day-ahead prices. "
        "Plans, solar mode and the sessions' costs use it.",
        page="energy",
        chosen_by="source",
        variants=PRICE_SOURCES,
    ),
    "grid": Entry(
        "evsed.bridges.grid:GridFeed",
        "evsed-mqtt",
        "mqtt",
        single=True,
        title="Grid readings from MQTT",
        summary="Takes a meter's readings from a broker, for load management and solar mode.",
        page="energy",
    ),
    "mqtt": Entry(
        "evsed.bridges.mqtt:MqttBridge",
        "evsed-mqtt",
        "mqtt",
        title="MQTT, Home Assistant and evcc",
        summary="Publishes the station on a broker, and takes commands from it.",
        page="home",
        add="Add a bridge",
    ),
    "mechi": Entry(
        "evsed.bridges.mechi:MechiBridge",
        "evsed-mechi",
        "mqtt",
        title="MEChI",
        summary="A MEChI server runs one port, over MQTT.",
        page="backends",
        add="Add a port",
    ),
    "evm": Entry(
        "evsed.bridges.evm:EvmBridge",
        "evsed-evm",
        "mqtt",
        title="EVM",
        summary="An EVM server runs one port and bills its cards, over NATS or MQTT.",
        page="backends",
        add="Add a port",
    ),
    "delfast": Entry(
        "evsed.bridges.delfast:DelfastBridge",
        "evsed-delfast",
        "mqtt",
        title="Delfast",
        summary="The Delfast app runs one port and a station's door, lamp and reels, over MQTT. "
        "Its package allows the daemon to reboot the router.",
        page="backends",
        add="Add a port",
    ),
    "skysense": Entry(
        "evsed.bridges.skysense:SkysenseBridge",
        "evsed-skysense",
        "skysense",
        single=True,
        title="Skysense",
        summary="Offers the ports to Skysense clients, over ZeroMQ.",
        page="home",
    ),
    "ocpp": Entry(
        "evsed.bridges.ocpp:OcppBridge",
        "evsed-ocpp",
        "ocpp",
        title="OCPP 1.6",
        summary="An operator's central system authorises and bills the ports.",
        page="backends",
        add="Add a central system",
    ),
    "web": Entry(
        "evsed.web:WebPages",
        "",
        single=True,
        title="Web pages",
        summary="Serves the Overview, the sessions and the diagnostics on a system without LuCI.",
    ),
}


def entries() -> Iterator[Entry]:
    """Every entry that has code, variants included."""
    for entry in (CONTROLLER, *SECTIONS.values()):
        yield from (each for each in (entry, *entry.variants.values()) if each.target)


def resolve(entry: Entry, section: Section) -> Entry:
    """The variant that the section chooses, or else the entry itself. Raises ConfigError."""
    chosen = section.entries.get(entry.chosen_by)
    given = chosen.values[0].strip().lower() if chosen else ""
    if given in entry.variants:
        return entry.variants[given]
    if entry.target and given in ("", "none"):
        return entry
    problem = f"{given[:40]!r} is not known" if given else "is missing"
    raise section.error(entry.chosen_by, f"{problem}; {near_miss(given, entry.variants)}")


def load(entry: Entry) -> Any:
    """The entry's class. Raises ImportError."""
    return load_target(entry.target)


def load_target(target: str) -> Any:
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(module), name)

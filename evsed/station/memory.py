"""The names under which version 0.1.0 offered evsed.station.storage."""

from evsed.station.storage import KeyValueStore as Memory
from evsed.station.storage import Record
from evsed.station.storage import WearLimitedValue as LowWater

__all__ = ["LowWater", "Memory", "Record"]

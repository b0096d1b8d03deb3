"""Feeds the station's grid readings from a meter's MQTT topics."""

from evsed.bridges.grid.feed import GridFeed

__all__ = ["GridFeed"]

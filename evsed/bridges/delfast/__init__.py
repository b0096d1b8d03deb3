"""Delfast: riders rent the port from an app, over MQTT."""

from evsed.bridges.delfast.bridge import DelfastBridge

__all__ = ["DelfastBridge"]

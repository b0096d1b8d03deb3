"""OCPP 1.6J: the station as a charge point."""

from evsed.bridges.ocpp.bridge import OcppBridge

__all__ = ["OcppBridge"]

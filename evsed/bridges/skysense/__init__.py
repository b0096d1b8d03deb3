"""The Skysense charging-pad protocol, over ZeroMQ."""

from evsed.bridges.skysense.bridge import SkysenseBridge

__all__ = ["SkysenseBridge"]

"""The OpenEVSE controller, over its serial protocol RAPI (version 5 and later)."""

from evsed.drivers.openevse.driver import OpenEvseDriver

__all__ = ["OpenEvseDriver"]

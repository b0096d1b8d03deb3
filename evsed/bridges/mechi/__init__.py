"""MEChI, the Mirado EV Charging Interface: a back end on MQTT starts and stops the sessions of one port."""

from evsed.bridges.mechi.bridge import MechiBridge

__all__ = ["MechiBridge"]

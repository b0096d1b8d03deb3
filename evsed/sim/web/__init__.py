"""The demo's web page: the LuCI app's own Overview and Sessions, without LuCI."""

from evsed.sim.web.server import WebServer

__all__ = ["WebServer"]

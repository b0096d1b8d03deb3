"""The LuCI app's own pages, served by the daemon on a system that has no LuCI."""

from evsed.web.component import WebPages

__all__ = ["WebPages"]

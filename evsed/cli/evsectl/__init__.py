"""evsectl: the station's command line for people. It runs on the router too."""

from evsed.cli.evsectl.entry import main

__all__ = ["main"]

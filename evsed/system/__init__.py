"""Thin layers over the operating system: clocks, logging and serial devices."""

"""Thin layers over the operating system: clocks, logging, threads and serial devices."""

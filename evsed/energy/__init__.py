"""Charging by fuse, sun and clock. Each part only sets a limit on a port."""

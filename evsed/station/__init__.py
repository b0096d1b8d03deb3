"""The rules of the station: ports, limits, sessions and faults, with no I/O and an injected clock."""

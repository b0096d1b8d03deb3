"""Keeps the daemon present: the last good configuration, and the service managers' watchdogs."""

"""Paths that the daemon and evsectl both know. This imports nothing, so that evsectl starts quickly."""

DEFAULT_SOCKET = "/var/run/ubus/ubus.sock"

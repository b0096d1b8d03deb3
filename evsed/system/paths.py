"""Paths that the daemon and evsectl both know. This imports little, so that evsectl starts quickly."""

import os

DEFAULT_SOCKET = "/var/run/ubus/ubus.sock"
DEFAULT_FILE = "/etc/config/evsed"
SYSTEMD_FILE = "/etc/evsed/evsed.conf"


def usual_config_path() -> str:
    """The file that this system's service runs on."""
    return SYSTEMD_FILE if os.path.exists(SYSTEMD_FILE) and not os.path.exists(DEFAULT_FILE) else DEFAULT_FILE

"""rpcd's groups for the LuCI app. Each ubus method is in the group that it declares."""

import json

from evsed.ubus.methods import DRIVER_METHODS, METHODS, OBJECT
from generators import APP

ACL = APP / "root/usr/share/rpcd/acl.d/luci-app-evsed.json"
# The init script writes why it refused a configuration. /var is a link to /tmp, and rpcd checks both names.
_REFUSAL = {f"{directory}/run/evsed/refusal": ["read"] for directory in ("/tmp", "/var")}
# The set-up page lists and probes serial devices while the daemon is not running.
_COMMANDS = {"/usr/bin/evsed devices": ["exec"], "/usr/bin/evsed probe /dev/*": ["exec"]}
_LOGINS = "evsed.logins"  # the rpcd plug-in that makes and revokes drivers' logins


def access_list() -> str:
    def methods(access: str) -> list[str]:
        return sorted(method.name for method in METHODS if method.access == access)

    def for_drivers(access: str) -> list[str]:
        return [name for name in methods(access) if name in DRIVER_METHODS]

    groups = {
        "luci-app-evsed-view": {
            "description": "Charging station: see the ports, the sessions and the diagnostics",
            "read": {"ubus": {OBJECT: methods("view")}},
        },
        "luci-app-evsed-operate": {
            "description": "Charging station: start, stop and steer charging",
            "write": {"ubus": {OBJECT: methods("operate")}},
        },
        "luci-app-evsed-install": {
            "description": "Charging station: set the installer's limits, read and change the configuration",
            "read": {"file": _REFUSAL, "ubus": {"file": ["read"], _LOGINS: ["list"]}, "uci": ["evsed"]},
            "write": {
                "file": _COMMANDS,
                "ubus": {OBJECT: methods("install"), "file": ["exec"], _LOGINS: ["create", "revoke"]},
                "uci": ["evsed"],
            },
        },
        "luci-app-evsed-drive": {
            "description": "Charging station: only the driver's page",
            "read": {"ubus": {OBJECT: for_drivers("view")}},
            "write": {"ubus": {OBJECT: for_drivers("operate")}},
        },
    }
    return json.dumps(groups, indent="\t") + "\n"

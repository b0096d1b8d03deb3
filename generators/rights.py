"""rpcd's groups for the LuCI app. Each ubus method is in the group that it declares."""

import json

from evsed.ubus.methods import METHODS, OBJECT
from generators import APP

ACL = APP / "root/usr/share/rpcd/acl.d/luci-app-evsed.json"
# The init script writes why it refused a configuration. /var is a link to /tmp, and rpcd checks both names.
_REFUSAL = {f"{directory}/run/evsed/refusal": ["read"] for directory in ("/tmp", "/var")}


def access_list() -> str:
    def methods(access: str) -> dict[str, object]:
        return {"ubus": {OBJECT: sorted(method.name for method in METHODS if method.access == access)}}

    groups = {
        "luci-app-evsed-view": {
            "description": "Charging station: see the ports, the sessions and the diagnostics",
            "read": methods("view"),
        },
        "luci-app-evsed-operate": {
            "description": "Charging station: start, stop and steer charging",
            "write": methods("operate"),
        },
        "luci-app-evsed-install": {
            "description": "Charging station: set the installer's limits, read and change the configuration",
            "read": {"file": _REFUSAL, "ubus": {"file": ["read"]}, "uci": ["evsed"]},
            "write": methods("install") | {"uci": ["evsed"]},
        },
    }
    return json.dumps(groups, indent="\t") + "\n"

"""Makes the translators' template. To renew it:  python -m tests.luci.template"""

import json
import subprocess
from pathlib import Path

APP = Path(__file__).parents[2] / "files/luci"
RESOURCES = APP / "htdocs/luci-static/resources"
MENU = APP / "root/usr/share/luci/menu.d/luci-app-evsed.json"
ACL = APP / "root/usr/share/rpcd/acl.d/luci-app-evsed.json"
TEMPLATE = APP / "po/templates/evsed.pot"


def make(xgettext="xgettext"):
    """It names no lines, so that it changes only when a text does."""
    titles = [entry["title"] for entry in json.loads(MENU.read_text()).values()]
    titles += [group["description"] for group in json.loads(ACL.read_text()).values()]
    source = "".join(f"_({json.dumps(title)});\n" for title in titles)
    options = ("--language=JavaScript", "--from-code=UTF-8", "--no-location", "--no-wrap", "--output=-")
    command = [xgettext, *options, "-", *sorted(RESOURCES.rglob("*.js"))]
    found = subprocess.run(command, input=source, capture_output=True, encoding="utf-8", check=True).stdout
    entries = [entry[entry.index("msgid") :] for entry in found.strip().split("\n\n")[1:]]
    return (
        "\n\n".join(['msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8"', *sorted(entries)]) + "\n"
    )


if __name__ == "__main__":
    TEMPLATE.write_text(make(), encoding="utf-8")

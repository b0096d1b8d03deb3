"""The translators' template, with every text of the LuCI app."""

import json
import subprocess
from collections.abc import Mapping
from pathlib import Path

from generators import APP
from generators.rights import ACL
from generators.sections import DeclarationError

MENU = APP / "root/usr/share/luci/menu.d/luci-app-evsed.json"
TEMPLATE = APP / "po/templates/evsed.pot"
_HEAD = 'msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8"'
# It names no lines, so that the template changes only when a text does.
_XGETTEXT = (
    "xgettext --language=JavaScript --from-code=UTF-8 --keyword=_:1,1t --keyword=_:1,2c,2t "
    "--no-location --no-wrap --output=- -"
)


def template(generated: Mapping[Path, str]) -> str:
    """`generated` has the files that are newer than those on the disk."""
    scripts = {path: path.read_text(encoding="utf-8") for path in (APP / "htdocs").rglob("*.js")}
    scripts |= {path: text for path, text in generated.items() if path.suffix == ".js"}
    titles = [entry["title"] for entry in json.loads(MENU.read_text(encoding="utf-8")).values()]
    titles += [group["description"] for group in json.loads(generated[ACL]).values()]
    source = "".join([*(f"_({json.dumps(title)});\n" for title in titles), *scripts.values()])
    try:
        found = subprocess.run(
            _XGETTEXT.split(), input=source, capture_output=True, encoding="utf-8", check=True
        )
    except FileNotFoundError:
        raise DeclarationError("xgettext is missing; install the package gettext") from None
    entries = [entry[entry.index("msg") :] for entry in found.stdout.strip().split("\n\n")[1:]]
    return "\n\n".join([_HEAD, *sorted(entries)]) + "\n"

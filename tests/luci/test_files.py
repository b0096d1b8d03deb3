import json
import re

from generators import RESOURCES
from generators.rights import ACL
from generators.translations import MENU


def test_the_menu_leads_to_every_view_and_names_groups_that_exist():
    entries = json.loads(MENU.read_text()).values()
    views = [entry["action"]["path"] for entry in entries if entry["action"]["type"] == "view"]
    assert sorted(views) == sorted(f"evsed/{file.stem}" for file in (RESOURCES / "view/evsed").iterdir())
    groups = {group for entry in entries for group in entry["depends"]["acl"]}
    assert groups <= json.loads(ACL.read_text()).keys()


def test_every_module_of_ours_that_is_required_exists():
    sources = "".join(file.read_text(encoding="utf-8") for file in RESOURCES.rglob("*.js"))
    required = set(re.findall(r"^'require (evsed\.[\w.]+)", sources, re.MULTILINE))
    present = [file.relative_to(RESOURCES).with_suffix("") for file in (RESOURCES / "evsed").rglob("*.js")]
    # The stand-in for LuCI is loaded by a page itself.
    assert required | {"evsed.standalone"} == {".".join(path.parts) for path in present}

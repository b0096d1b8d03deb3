"""Writes the files that repeat what the code declares. Run it with `make generate`."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
APP = ROOT / "files/luci"
RESOURCES = APP / "htdocs/luci-static/resources"

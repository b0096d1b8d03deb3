"""The files that the web server has. They are all read at the start, so that no request names a path."""

from pathlib import Path
from typing import NamedTuple

# Each is a view of the LuCI app, with its title in the menu.
PAGES = {"overview": "Overview", "sessions": "Sessions", "diagnostics": "Diagnostics"}

_HERE = Path(__file__).parent
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class File(NamedTuple):
    """What is served under one path."""

    body: bytes
    content_type: str


def site_files(caption: str = "", script: str = "/main.js") -> dict[str, File]:
    """`caption` stands beside the menu, and `script` starts each page."""
    # `resources` is a link to the LuCI app's files. A wheel holds copies of them.
    files = folder_files(_HERE / "page") | folder_files(_HERE / "resources", "/luci-static/resources/")
    menu = " ".join(f'<a href="/{name}">{title}</a>' for name, title in PAGES.items())
    page = files.pop("/index.html").body.decode().format(menu=menu, caption=caption, script=script)
    return files | {f"/{name}": File(page.encode(), _TYPES[".html"]) for name in ("", *PAGES)}


def folder_files(folder: Path, prefix: str = "/") -> dict[str, File]:
    return {
        prefix + file.relative_to(folder).as_posix(): File(file.read_bytes(), _TYPES[file.suffix])
        for file in folder.rglob("*")
        if file.suffix in _TYPES
    }

"""The files that the web server has. They are all read at the start, so that no request names a path."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

# Each is a view of the LuCI app, with its title in the menu.
PAGES = {"overview": "Overview", "sessions": "Sessions", "diagnostics": "Diagnostics"}

_HERE = Path(__file__).parent
_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".json": "application/json",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}


class File(NamedTuple):
    """What is served under one path."""

    body: bytes
    content_type: str


def site_files(
    pages: Mapping[str, str] = PAGES, caption: str = "", script: str = "/main.js"
) -> dict[str, File]:
    """`caption` stands beside the menu, and `script` starts each page."""
    # `resources` is a link to what the LuCI app puts into a router's /www. A wheel holds copies of them.
    files = folder_files(_HERE / "page") | folder_files(_HERE / "resources")
    menu = " ".join(f'<a href="/{name}">{title}</a>' for name, title in pages.items())
    menu += ' <a href="/evsed/">Driver</a>'
    page = files["/"].body.decode().format(menu=menu, caption=caption, script=script)
    return files | {f"/{name}": File(page.encode(), _TYPES[".html"]) for name in ("", *pages)}


def folder_files(folder: Path) -> dict[str, File]:
    """A folder's index.html is served under the folder's own name."""
    return {
        f"/{file.relative_to(folder).as_posix()}".removesuffix("index.html"): File(
            file.read_bytes(), _TYPES[file.suffix]
        )
        for file in folder.rglob("*")
        if file.suffix in _TYPES
    }

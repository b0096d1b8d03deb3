"""Works out the table of byte code in flash.py: what OpenWrt's Python packages take on JFFS2.

Run it with the Python of the OpenWrt release in question, and with that release's pyserial and paho-mqtt.
"""

import importlib.util
import py_compile
import sysconfig
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from packaging_tools.flash import BYTE_CODE_MIB, MIB, on_jffs2
from packaging_tools.imports import PROVIDERS

# What OpenWrt's recipe leaves out of the standard library.
_IN_NO_PACKAGE = {"idlelib", "tkinter", "turtledemo", "webbrowser", "_osx_support", "test", "site-packages"}


def _sources() -> Iterator[tuple[str, Path]]:
    """Each with its package."""
    tops = [*Path(sysconfig.get_path("stdlib")).iterdir()]
    for library in ("serial", "paho"):
        spec = importlib.util.find_spec(library)
        tops += map(Path, (spec and spec.submodule_search_locations) or ())
    for top in tops:
        package = PROVIDERS.get(top.stem, "python3-light")
        if package in BYTE_CODE_MIB and top.stem not in _IN_NO_PACKAGE:
            yield from ((package, path) for path in (top, *top.rglob("*")) if path.suffix == ".py")


def main() -> None:
    sizes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for package, source in _sources():
            compiled = Path(scratch, f"{source.name}c")
            py_compile.compile(str(source), str(compiled), source.name, doraise=True)
            sizes[package] += on_jffs2(compiled)
    for package in BYTE_CODE_MIB:
        print(f"{sizes[package] / MIB:5.2f} MiB  {package}")


if __name__ == "__main__":
    main()

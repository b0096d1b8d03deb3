"""Estimates how much of a router's flash a choice of packages takes, with all that they depend on.

Our own files are compiled and compressed as on a router. OpenWrt's packages are a table of estimates.
"""

import argparse
import lzma
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from packaging_tools.imports import THEIR_NEEDS
from packaging_tools.model import Package
from packaging_tools.packages import all_packages

MIB = 1 << 20
# The daemon, its web pages and plain MQTT must fit on a router with 16 MB of flash.
SMALL_ROUTER = ("evsed", "luci-app-evsed", "evsed-mqtt")
SMALL_ROUTER_MIB = 8.5

# OpenWrt 25.12's packages on JFFS2. They hold no sources. their_byte_code.py works these figures out.
BYTE_CODE_MIB = {
    "python3-light": 3.13,
    "python3-asyncio": 0.3,
    "python3-logging": 0.1,
    "python3-sqlite3": 0.01,
    "python3-pyserial": 0.16,
    "python3-urllib": 0.09,
    "python3-email": 0.21,
    "python3-uuid": 0.01,
    "python3-paho-mqtt": 0.1,
}
# Estimates for MIPS, each with the C libraries that only it needs. docs/flash.md says how good they are.
MACHINE_CODE_MIB = {
    "python3-light": 2.4,
    "python3-sqlite3": 0.69,
    "python3-uuid": 0.02,
    "python3-openssl": 1.5,
}
IN_THE_FIRMWARE = ("luci-base", "uhttpd-mod-ubus")
THEIRS_MIB = {
    name: BYTE_CODE_MIB.get(name, 0) + MACHINE_CODE_MIB.get(name, 0)
    for name in (*BYTE_CODE_MIB, *MACHINE_CODE_MIB, *IN_THE_FIRMWARE)
}

# JFFS2 compresses each page by itself, in OpenWrt with these settings, and puts a header before it.
_PAGE = 4096
_LZMA = [{"id": lzma.FILTER_LZMA1, "dict_size": 8192, "lc": 0, "lp": 0, "pb": 0}]
_NODE_HEADER = 68
_DIRECTORY_ENTRY = 40


def on_jffs2(file: Path) -> int:
    data = file.read_bytes()
    pages = (data[start : start + _PAGE] for start in range(0, len(data), _PAGE))
    stored = (min(len(page), len(lzma.compress(page, lzma.FORMAT_RAW, filters=_LZMA))) for page in pages)
    nodes = (_DIRECTORY_ENTRY + len(file.name), _NODE_HEADER, *(_NODE_HEADER + size for size in stored))
    return sum((size + 3) // 4 * 4 for size in nodes)


def installed_size(package: Package) -> int:
    """With the byte code that its script compiles."""
    with tempfile.TemporaryDirectory() as root:
        for file in package.files():
            target = Path(root + file.target)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(file.source.read_bytes())
        compile_all = [sys.executable, "-X", "no_debug_ranges", "-m", "compileall", "-q", "-s", root, root]
        subprocess.run(compile_all, check=True)
        return sum(on_jffs2(path) for path in Path(root).rglob("*") if path.is_file())


def with_dependencies(names: Iterable[str], ours: Mapping[str, Package]) -> set[str]:
    found = set(names)
    for name in list(found):
        found |= with_dependencies(ours[name].needs if name in ours else THEIR_NEEDS.get(name, ()), ours)
    return found


def sizes_mib(names: Iterable[str]) -> dict[str, float]:
    """Raises KeyError for a package whose size is not known."""
    ours = all_packages()
    return {
        name: installed_size(ours[name]) / MIB if name in ours else THEIRS_MIB[name]
        for name in sorted(with_dependencies(names, ours))
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m packaging_tools.flash", description=__doc__)
    parser.add_argument("packages", nargs="*", default=SMALL_ROUTER, help="default: %(default)s")
    try:
        sizes = sizes_mib(parser.parse_args().packages)
    except KeyError as error:
        sys.exit(f"the size of {error} is not known")
    for name, size in (*sizes.items(), ("together", sum(sizes.values()))):
        print(f"{size:5.2f} MiB  {name}")


if __name__ == "__main__":
    main()

"""The packages. A board, meter or bridge gets its own from its entry in evsed/registry.py.

A package's dependencies are the packages that hold what its code imports.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import evsed
from evsed import registry
from packaging_tools.imports import PROVIDERS, imported_by, module_name
from packaging_tools.libraries import LIBRARIES
from packaging_tools.model import CODE_DIR, ROOT, Package, Tree
from packaging_tools.translations import translations

CORE = "evsed"
# What never runs on a router.
_IN_NO_PACKAGE = ("sim", "web", "cli/demo*")
# Version 0.1.0 brought OpenSSL with the broker, and its encrypted connections must go on working.
_KEEPS = {"evsed-broker": ("python3-openssl",)}


class Part(NamedTuple):
    """Code in evsed/ that goes into one package."""

    package: str
    description: str
    paths: str = ""  # glob patterns
    depends: str = ""  # what its imports do not show


# What no entry of the registry names, since other parts use it.
_SHARED = (
    Part(
        CORE,
        "Runs an EV charging station: Prism and OpenEVSE boards, load management, solar surplus.",
        ".",
        "python3-light python3-pyserial",
    ),
    Part("evsed-tls", "Encrypted connections: mqtts, wss and https.", "", "python3-openssl"),
    Part("evsed-nats", "Lets a broker section name a NATS server.", "bridges/broker/nats.py"),
    Part("evsed-http", "The HTTP client that meters and prices share.", "system/http.py"),
    Part("evsed-modbus", "The Modbus client that meters and wallboxes share.", "modbus"),
    Part("evsed-meters", "", "meters"),
    Part("evsed-modbus-meters", "", "meters/modbus"),
    Part("evsed-prices", "", "prices", "evsed-http"),
    Part("evsed-wallboxes", "", "drivers/wallbox*"),
)


def _from_registry(entry: registry.Entry) -> Part:
    path = entry.module.removeprefix("evsed.").replace(".", "/")
    is_folder = (ROOT / "evsed" / path / "__init__.py").exists()
    return Part(entry.package, entry.title, path if is_folder else f"{path}.py")


def _sources(parts: Iterable[Part]) -> set[Path]:
    patterns = [pattern for part in parts for pattern in part.paths.split()]
    return {
        path
        for pattern in patterns
        for path in ([ROOT / "evsed"] if pattern == "." else (ROOT / "evsed").glob(pattern))
        # A folder that was deleted may live on with nothing but byte code.
        if path.is_file() or any(path.glob("*.py"))
    }


def _code(name: str, parts: list[Part]) -> list[Tree]:
    """A file belongs to the package that names it most closely."""
    own = _sources(part for part in parts if part.package == name)
    others = _sources(part for part in parts if part.package != name)
    trees = []
    for source in sorted(own):
        nearest = next((folder for folder in source.parents if folder in own | others), None)
        if nearest not in own:
            inside = [str(path.relative_to(source)) for path in sorted(others) if source in path.parents]
            without = (*_IN_NO_PACKAGE, *inside) if name == CORE else tuple(inside)
            trees.append(Tree(source, f"{CODE_DIR}/{source.relative_to(ROOT)}", without))
    return trees


def _package(name: str, parts: list[Part]) -> Package:
    own = [part for part in parts if part.package == name]
    trees = _code(name, parts)
    if (ROOT / "files" / name).is_dir():
        trees.append(Tree(ROOT / "files" / name, "/"))
    is_core = name == CORE
    return Package(
        name=name,
        description="; ".join(part.description for part in own if part.description),
        depends=tuple(each for part in own for each in part.depends.split()),
        trees=tuple(trees),
        keeps=_KEEPS.get(name, ()),
        user="evsed:evsed:dialout=20" if is_core else "",
        conffiles=("/etc/config/evsed",) if is_core else (),
    )


def _code_packages() -> list[Package]:
    entries = [entry for entry in registry.entries() if entry.package not in ("", CORE)]
    parts = [*_SHARED, *map(_from_registry, entries)]
    names = dict.fromkeys(part.package for part in parts if part.description or _sources([part]))
    packages = [_package(name, parts) for name in names]
    modules = {
        package.name: [file.source for file in package.files() if file.target.endswith(".py")]
        for package in packages
    }
    holders = {module_name(source): name for name, sources in modules.items() for source in sources}
    needs = {
        package.name: {*package.depends, *_imported_packages(modules[package.name], holders)} - {package.name}
        for package in packages
    }
    return [replace(package, depends=_depends(package.name, needs)) for package in packages]


def _imported_packages(sources: list[Path], holders: dict[str, str]) -> set[str]:
    names = {name for source in sources for name in imported_by(source)}
    return {found for name in names if (found := holders.get(name) or PROVIDERS.get(name.partition(".")[0]))}


def _depends(name: str, needs: dict[str, set[str]]) -> tuple[str, ...]:
    if name == CORE:
        return tuple(sorted(needs[CORE]))
    # The parts of one version share private names, so upgrading one upgrades what it is built on.
    wanted = sorted({CORE} | needs[name] - needs[CORE])
    return tuple(f"{each} (>={evsed.__version__})" if each in needs else each for each in wanted)


LUCI = Package(
    name="luci-app-evsed",
    description="Overview, sessions and settings of the charging station.",
    # The driver's page calls ubus without LuCI's own gateway.
    depends=("luci-base", "uhttpd-mod-ubus", CORE),
    trees=(Tree(ROOT / "files/luci/htdocs", "/www"), Tree(ROOT / "files/luci/root", "/")),
    section="luci",
    scripts={"postinst": "luci-postinst"},
)
PACKAGES = (*_code_packages(), LUCI)


def all_packages() -> dict[str, Package]:
    """All that is built without an SDK, by name."""
    libraries = (library.package() for library in LIBRARIES)
    return {each.name: each for each in (*PACKAGES, *translations(), *libraries)}

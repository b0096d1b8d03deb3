"""What each package holds and needs. openwrt-feed/ says the same to the SDK, and a test compares the two."""

import importlib.util
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import evsed

ROOT = Path(__file__).resolve().parent.parent
CODE_DIR = "/usr/lib/evsed"
RELEASE = 1
NATS_PY_VERSION = "2.17.0"
# Every OpenWrt release that installs .ipk files and is new enough for evsed has Python 3.11.
SITE_PACKAGES = "/usr/lib/python3.11/site-packages"
_HOOKS = ("postinst", "prerm", "postrm")


class PackagingError(Exception):
    pass


class Tree(NamedTuple):
    """A file or a directory, its place on the router, and glob patterns for what in it is left out."""

    source: Path
    target: str
    without: tuple[str, ...] = ()


class File(NamedTuple):
    target: str
    source: Path
    mode: int


@dataclass(frozen=True, kw_only=True)
class Package:
    name: str
    description: str
    depends: tuple[str, ...]
    trees: tuple[Tree, ...]
    version: str = evsed.__version__
    license: str = "MIT"
    section: str = "utils"
    user: str = ""
    conffiles: tuple[str, ...] = ()
    # From the hook's name to its file in files/scripts.
    scripts: dict[str, str] = field(default_factory=lambda: {hook: hook for hook in _HOOKS})

    def files(self) -> list[File]:
        return sorted(
            File(target, source, self._mode(target, source))
            for tree in self.trees
            for target, source in _walk(tree)
        )

    def _mode(self, target: str, source: Path) -> int:
        if target in self.conffiles:
            return 0o600
        return 0o755 if source.stat().st_mode & 0o100 else 0o644


def _walk(tree: Tree) -> Iterator[tuple[str, Path]]:
    if not tree.source.exists():
        raise PackagingError(f"{tree.source} does not exist")
    left_out = {path for pattern in tree.without for path in tree.source.glob(pattern)}
    for source in (tree.source, *tree.source.rglob("*")):
        relative = source.relative_to(tree.source)
        wanted = {"__pycache__", "py.typed"}.isdisjoint(relative.parts)
        if wanted and source.is_file() and left_out.isdisjoint((source, *source.parents)):
            yield str(PurePosixPath(tree.target, relative)), source


def _code(path: str, *without: str) -> Tree:
    return Tree(ROOT / path, f"{CODE_DIR}/{path}", without)


def _bridge(name: str, description: str, depends: str, *trees: Tree) -> Package:
    return Package(
        name=f"evsed-{name}",
        description=description,
        depends=(f"evsed (>={evsed.__version__})", *depends.split()),
        trees=trees or (_code(f"evsed/bridges/{name}"),),
    )


PACKAGES = (
    Package(
        name="evsed",
        description="Runs Prism and OpenEVSE charge controllers, and serves them on ubus.",
        depends=(
            "python3-light",
            "python3-asyncio",
            "python3-logging",
            "python3-sqlite3",
            "python3-pyserial",
        ),
        trees=(_code("evsed", "sim", "cli/demo*", "bridges/*/"), Tree(ROOT / "files/evsed", "/")),
        user="evsed:evsed:dialout=20",
        conffiles=("/etc/config/evsed",),
    ),
    _bridge(
        "broker",
        "The MQTT connection that evsed's bridges share.",
        "python3-paho-mqtt python3-codecs python3-openssl python3-urllib",
        _code("evsed/bridges/broker", "nats.py"),
    ),
    _bridge(
        "nats",
        "Lets a broker section of evsed name a NATS server.",
        "evsed-broker python3-nats-py",
        _code("evsed/bridges/broker/nats.py"),
    ),
    _bridge(
        "mqtt",
        "State and commands over MQTT, Home Assistant, evcc and grid readings.",
        "evsed-broker",
        _code("evsed/bridges/mqtt"),
        _code("evsed/bridges/grid"),
    ),
    _bridge("mechi", "Lets a MEChI back end run the station.", "evsed-broker"),
    _bridge("evm", "Lets an EVM back end run the station and bill its cards.", "evsed-broker"),
    _bridge(
        "delfast",
        "Lets Delfast riders use the station. Allows the daemon to reboot the router.",
        "evsed-broker",
        _code("evsed/bridges/delfast"),
        Tree(ROOT / "files/evsed-delfast", "/"),
    ),
    _bridge("skysense", "Serves the station to Skysense clients over ZeroMQ.", "python3-pyzmq"),
    _bridge("ocpp", "Connects the station to an OCPP 1.6J central system.", "python3-websockets"),
    Package(
        name="luci-app-evsed",
        description="Overview, sessions and settings of the charging station.",
        depends=("luci-base", "evsed"),
        trees=(Tree(ROOT / "files/luci/htdocs", "/www"), Tree(ROOT / "files/luci/root", "/")),
        section="luci",
        scripts={"postinst": "luci-postinst"},
    ),
)


def nats_py() -> Package:
    """OpenWrt has no nats-py. It is plain Python, so the installed copy serves as well as an SDK's."""
    spec = importlib.util.find_spec("nats")
    if spec is None or spec.origin is None or metadata.version("nats-py") != NATS_PY_VERSION:
        raise PackagingError(f"python3-nats-py needs: pip install nats-py=={NATS_PY_VERSION}")
    (license_file,) = (file for file in metadata.files("nats-py") or () if file.name == "LICENSE")
    parts = "light asyncio codecs logging openssl urllib uuid"
    return Package(
        name="python3-nats-py",
        version=NATS_PY_VERSION,
        description="An asyncio client for the NATS messaging system.",
        license="Apache-2.0",
        section="lang",
        depends=tuple(f"python3-{part}" for part in parts.split()),
        trees=(
            Tree(Path(spec.origin).parent, f"{SITE_PACKAGES}/nats"),
            Tree(Path(license_file.locate()), f"{SITE_PACKAGES}/nats/LICENSE"),
        ),
    )

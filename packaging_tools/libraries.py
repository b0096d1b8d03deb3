"""Python libraries that OpenWrt lacks. They are plain Python, so the installed copy is packed."""

from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from packaging_tools.model import CODE_DIR, Package, PackagingError, Tree


@dataclass(frozen=True, kw_only=True)
class Library:
    name: str  # of the package
    project: str  # on PyPI
    version: str  # as pinned in pyproject.toml
    sha256: str  # of the source archive, which the SDK downloads
    folder: str  # the module's, in that archive
    license: str
    description: str
    python_parts: str
    without: tuple[str, ...] = ()  # what the daemon never imports
    release: int = 1

    @property
    def module(self) -> str:
        return self.folder.rpartition("/")[2]

    @property
    def depends(self) -> tuple[str, ...]:
        return tuple(f"python3-{part}" for part in self.python_parts.split())

    def package(self) -> Package:
        installed = next(iter(metadata.distributions(name=self.project)), None)
        if installed is None or installed.version != self.version:
            raise PackagingError(f"{self.name} needs: pip install {self.project}=={self.version}")
        (license_file,) = (file for file in installed.files or () if file.name == "LICENSE")
        target = f"{CODE_DIR}/{self.module}"
        return Package(
            name=self.name,
            version=self.version,
            release=self.release,
            description=self.description,
            license=self.license,
            section="lang",
            depends=self.depends,
            trees=(
                Tree(Path(str(installed.locate_file(self.module))), target, self.without),
                Tree(Path(license_file.locate()), f"{target}/LICENSE"),
            ),
        )


LIBRARIES = (
    Library(
        name="python3-nats-py",
        project="nats-py",
        version="2.17.0",
        release=2,
        sha256="d231b0915567777e283b3553dbe6b35df450c9ffaba65c8a6ca11e6a622bcc07",
        folder="src/nats",
        license="Apache-2.0",
        description="An asyncio client for the NATS messaging system, for evsed.",
        python_parts="light asyncio logging openssl urllib uuid",
    ),
    Library(
        name="evsed-pymodbus",
        project="pymodbus",
        version="3.16.3",
        sha256="4f1c36b764304356e13a74732f85175c5f661aceaa25b7e7dd0faa340ac03a15",
        folder="pymodbus",
        license="BSD-3-Clause",
        description="The frames and messages of pymodbus, for evsed.",
        python_parts="light asyncio logging",
        without=("client", "server", "transaction", "transport"),
    ),
    # OpenWrt's python3-websockets depends on all of Python, OpenSSL included.
    Library(
        name="evsed-websockets",
        project="websockets",
        version="17.4",
        sha256="09d3939b70df0c8ad2da145ebd50978bccaee1d565e838b0e7921a34d38571eb",
        folder="src/websockets",
        license="BSD-3-Clause",
        description="The protocol layer of websockets, for evsed.",
        python_parts="light logging urllib uuid",
        without=("asyncio", "legacy", "sync", "trio", "speedups*", "cli.py", "__main__.py"),
    ),
)

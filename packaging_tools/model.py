"""The description of a package, from which the .apk, the .ipk and the SDK's recipe are all made."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import evsed

ROOT = Path(__file__).resolve().parent.parent
# Not site-packages, whose path names a Python version, so that one package fits every release of OpenWrt.
CODE_DIR = "/usr/lib/evsed"
HOOKS = ("postinst", "prerm", "postrm")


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
    depends: tuple[str, ...]  # as opkg writes them: "evsed (>=0.1.0)"
    trees: tuple[Tree, ...]
    # Dependencies of an earlier version, which an upgrade must leave installed.
    keeps: tuple[str, ...] = ()
    version: str = evsed.__version__
    release: int = 1
    license: str = "MIT"
    section: str = "utils"
    user: str = ""
    conffiles: tuple[str, ...] = ()
    # From the hook's name to its file in files/scripts.
    scripts: dict[str, str] = field(default_factory=lambda: {hook: hook for hook in HOOKS})

    @property
    def full_version(self) -> str:
        return f"{self.version}-r{self.release}"

    @property
    def needs(self) -> list[str]:
        """The dependencies' names."""
        return [each.split()[0] for each in self.depends]

    @property
    def opkg_keeps(self) -> tuple[str, ...]:
        """opkg removes what only the old version depended on, unless the new one names it as an alternative.

        The first alternative is always installed, so a new installation does not get the second.
        """
        return tuple(f"python3-light | {name}" for name in self.keeps)

    def script(self, hook: str) -> str:
        """Its commands, without the first line."""
        return (ROOT / "files/scripts" / self.scripts[hook]).read_text().removeprefix("#!/bin/sh\n").strip()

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

"""Packages and a feed index for opkg, the package manager of OpenWrt 23.05 and 24.10."""

import gzip
import hashlib
import tarfile
from collections.abc import Iterable
from pathlib import Path

from packaging_tools.model import Package
from packaging_tools.nfpm import Build

# The SDK keeps a package's own script in a second file, which OpenWrt's default_postinst and default_prerm
# run before they start or stop the service. nfpm cannot add that file, so the script goes inline.
_WRAPPER = """\
#!/bin/sh
[ "$IPKG_NO_SCRIPT" != 1 ] || exit 0
[ -s "$IPKG_INSTROOT/lib/functions.sh" ] || exit 0
. "$IPKG_INSTROOT/lib/functions.sh"
root=$IPKG_INSTROOT
pkgname={name}
{before}
(
{script}
)
default_{hook} "$0" "$@"
"""
_BEFORE = {"postinst": 'add_group_and_user "$pkgname"', "prerm": ""}
_NFPM_NAMES = {"postinst": "postinstall", "prerm": "preremove", "postrm": "postremove"}


def build(package: Package, directory: Path, epoch: int) -> Path:
    target = directory / f"{package.name}_{package.full_version}_all.ipk"
    with Build(package, epoch) as nfpm:
        nfpm.run(
            target,
            package.files(),
            depends=(*package.depends, *package.opkg_keeps),
            scripts=nfpm.scripts({_NFPM_NAMES[hook]: _script(package, hook) for hook in package.scripts}),
            ipk={"fields": {"Require-User": package.user} if package.user else {}},
        )
    return target


def _script(package: Package, hook: str) -> str:
    if hook in _BEFORE:
        return _WRAPPER.format(
            name=package.name, before=_BEFORE[hook], script=package.script(hook), hook=hook
        )
    return f"#!/bin/sh\n{package.script(hook)}\n"


def write_index(files: Iterable[Path], directory: Path, epoch: int) -> Path:
    index = directory / "Packages.gz"
    index.write_bytes(gzip.compress(b"".join(map(_index_entry, files)), mtime=epoch))
    return index


def _index_entry(file: Path) -> bytes:
    with (
        tarfile.open(file) as outer,
        tarfile.open(fileobj=outer.extractfile("./control.tar.gz")) as inner,
    ):
        control = inner.extractfile("./control")
        assert control is not None
        fields = control.read().strip()
    data = file.read_bytes()
    where = f"\nFilename: {file.name}\nSize: {len(data)}\nSHA256sum: {hashlib.sha256(data).hexdigest()}\n\n"
    return fields + where.encode()

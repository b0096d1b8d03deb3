"""Packages and a feed index for apk, the package manager of OpenWrt 25.12 and later.

Both are in apk's format 2, which nfpm writes and apk-tools 3 reads.
"""

import base64
import gzip
import hashlib
import io
import re
import tarfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from packaging_tools.model import File, Package
from packaging_tools.nfpm import Build

# As in the packages of OpenWrt's SDK, where a package's own script comes after the default one.
_WRAPPER = """\
#!/bin/sh
[ "$IPKG_NO_SCRIPT" != 1 ] || exit 0
[ -s "$IPKG_INSTROOT/lib/functions.sh" ] || exit 0
. "$IPKG_INSTROOT/lib/functions.sh"
export root="$IPKG_INSTROOT" pkgname={name}
{default}
{script}
"""
_INSTALL = "add_group_and_user\ndefault_postinst"
# From the keys of .PKGINFO to those of the index.
_INDEX_KEYS = {
    "pkgname": "P",
    "pkgver": "V",
    "arch": "A",
    "size": "I",
    "pkgdesc": "T",
    "license": "L",
    "maintainer": "m",
    "depend": "D",
}


def build(package: Package, directory: Path, epoch: int) -> Path:
    target = directory / f"{package.name}-{package.full_version}.apk"
    with Build(package, epoch) as nfpm:
        records = [
            File(f"/lib/apk/packages/{package.name}.{kind}", nfpm.write(kind, text), 0o644)
            for kind, text in _records(package).items()
        ]
        scripts = nfpm.scripts(_scripts(package))
        nfpm.run(
            target,
            (*package.files(), *records),
            depends=[re.sub("[ ()]", "", each) for each in package.depends],
            apk={"scripts": {"postupgrade": scripts.pop("postupgrade")}},
            scripts=scripts,
        )
    return target


def _records(package: Package) -> dict[str, str]:
    """What OpenWrt's scripts and sysupgrade expect to find about a package. apk writes none of it."""
    files = package.files()
    configuration = [file for file in files if file.target in package.conffiles]
    lines = {
        "rusers": [package.user] if package.user else [],
        "conffiles": [file.target for file in configuration],
        "conffiles_static": [
            f"{file.target} {hashlib.sha256(file.source.read_bytes()).hexdigest()}" for file in configuration
        ],
    }
    return {
        "list": "".join(f"{file.target}\n" for file in files),
        **{kind: "".join(f"{line}\n" for line in each) for kind, each in lines.items() if each},
    }


def _scripts(package: Package) -> dict[str, str]:
    def wrapped(hook: str, default: str) -> str:
        return _WRAPPER.format(name=package.name, default=default, script=package.script(hook))

    # An upgrade runs none of the others.
    scripts = {
        "postinstall": wrapped("postinst", _INSTALL),
        "postupgrade": wrapped("postinst", f"export PKG_UPGRADE=1\n{_INSTALL}"),
    }
    if "prerm" in package.scripts:
        scripts["preremove"] = wrapped("prerm", "default_prerm")
    if "postrm" in package.scripts:
        scripts["postremove"] = f"#!/bin/sh\n{package.script('postrm')}\n"
    return scripts


def write_index(files: Iterable[Path], directory: Path, epoch: int) -> Path:
    text = "".join(map(_index_entry, files)).encode()
    member = tarfile.TarInfo("APKINDEX")
    member.size, member.mtime = len(text), epoch
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", format=tarfile.USTAR_FORMAT) as tar:
        tar.addfile(member, io.BytesIO(text))
    index = directory / "APKINDEX.tar.gz"
    index.write_bytes(gzip.compress(archive.getvalue(), mtime=epoch))
    return index


def _index_entry(file: Path) -> str:
    """An unsigned package is two gzip streams. The first holds .PKGINFO, and its hash names the package."""
    data = file.read_bytes()
    stream = zlib.decompressobj(wbits=31)
    with tarfile.open(fileobj=io.BytesIO(stream.decompress(data))) as control:
        info = control.extractfile(".PKGINFO")
        assert info is not None
        pairs = re.findall(r"^(\w+) = (.*)", info.read().decode(), re.MULTILINE)
    identity = hashlib.sha1(data[: len(data) - len(stream.unused_data)]).digest()
    fields = {
        "C": f"Q1{base64.b64encode(identity).decode()}",
        "S": str(len(data)),
        **{key: " ".join(v for k, v in pairs if k == name) for name, key in _INDEX_KEYS.items()},
    }
    return "".join(f"{key}:{value}\n" for key, value in fields.items() if value) + "\n"

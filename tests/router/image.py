"""Makes the emulated router's kernel and file systems from Debian's packages for mipsel, and from ours."""

import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from packaging_tools import ipk
from packaging_tools.flash import with_dependencies
from packaging_tools.packages import all_packages
from tests.packaging.ipk import read_ipk

PYTHON = "python3.11"  # Debian 12 is the last release for mipsel
DEBIAN_PACKAGES = (PYTHON, "busybox-static")
KERNEL_PACKAGE = "linux-image-4kc-malta"
KERNEL_MODULES = ("virtio_pci", "virtio_blk", "squashfs", "phram", "jffs2")
OUR_PACKAGES = (
    "evsed-mqtt",
    "evsed-ocpp",
    "evsed-tls",
    "evsed-modbus-meters",
    "evsed-wallboxes",
    "evsed-prices",
)
LIBRARIES = ("serial", "paho")  # which a router has from OpenWrt's feeds


class Image(NamedTuple):
    kernel: Path
    initrd: Path
    root: Path


def build(directory):
    """Debian's part is kept in the directory for the next run."""
    debian, kernel = directory / "debian", directory / "kernel"
    if not kernel.exists():
        _unpack_debian(directory / "apt", debian, kernel)
    image = Image(next(kernel.glob("boot/vmlinu*")), directory / "initrd", directory / "root.squashfs")
    _make_initrd(debian, kernel, directory / "early", image.initrd)
    _make_root(debian, directory / "root", image.root)
    return image


def _run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def _unpack_debian(state, debian, kernel):
    """With a state of its own, apt adds no architecture to this machine."""
    for name in ("lists/partial", "archives/partial"):
        (state / name).mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    settings = {"Dir::State": state, "Dir::State::status": state / "status", "Dir::Cache": state}
    settings |= {"APT::Architecture": "mipsel", "APT::Architectures": "mipsel", "APT::Sandbox::User": "root"}
    options = [f"-o{name}={value}" for name, value in settings.items()]
    _run("apt-get", *options, "update", "-qq")
    _run(
        "apt-get", *options, "install", "--download-only", "-yqq", "--no-install-recommends", *DEBIAN_PACKAGES
    )
    for package in state.glob("archives/*.deb"):
        _run("dpkg", "-x", package, debian)
    subprocess.run([*_compile_all(debian), debian / "usr/lib" / PYTHON], check=True)
    # Without its dependencies, which only serve to install it.
    relations = _run("apt-cache", *options, "depends", KERNEL_PACKAGE, text=True)
    current = re.search(r"Depends: (\S+)", relations)[1]
    _run("apt-get", *options, "download", "-qq", current, cwd=state)
    _run("dpkg", "-x", next(state.glob(f"{current}_*.deb")), state / "kernel")
    (state / "kernel").rename(kernel)


def _compile_all(root, *flags):
    """Byte code is the same on every architecture, and this machine compiles it much faster."""
    python = sys.executable if sys.version_info[:2] == (3, 11) else PYTHON
    return [python, *flags, "-m", "compileall", "-q", "-s", root, "-p", "/"]


def _make_initrd(debian, kernel, tree, target):
    shutil.rmtree(tree, ignore_errors=True)
    (tree / "modules").mkdir(parents=True)
    shutil.copy(debian / "bin/busybox", tree)
    shutil.copy(Path(__file__).with_name("init.sh"), tree / "init")
    (tree / "init").chmod(0o755)
    files = {path.stem.replace("-", "_"): path for path in kernel.rglob("*.ko")}
    for position, name in enumerate(dict.fromkeys(_in_loading_order(KERNEL_MODULES, files))):
        shutil.copy(files[name], tree / f"modules/{position:02}-{name}.ko")
    names = "\n".join(str(path.relative_to(tree)) for path in tree.rglob("*"))
    target.write_bytes(_run("cpio", "--quiet", "-o", "-H", "newc", input=names.encode(), cwd=tree))


def _in_loading_order(names, files):
    for name in filter(files.__contains__, names):  # the others are built in
        needed = re.search(rb"\0depends=([^\0]*)", files[name].read_bytes())[1].decode()
        yield from _in_loading_order(needed.replace("-", "_").split(","), files)
        yield name


def _make_root(debian, tree, target):
    shutil.rmtree(tree, ignore_errors=True)
    _run("cp", "-al", debian, tree)
    for name in ("dev", "proc", "sys", "tmp", "etc/evsed"):
        (tree / name).mkdir(parents=True, exist_ok=True)
    (tree / "usr/bin/python3").symlink_to(PYTHON)
    (tree / "etc/passwd").write_text("root::0:0::/:/bin/sh\nevsed::100:20::/:/bin/sh\n")
    for name in LIBRARIES:
        source = importlib.util.find_spec(name).submodule_search_locations[0]
        shutil.copytree(source, tree / "usr/lib/evsed" / name, ignore=shutil.ignore_patterns("__pycache__"))
    ours = all_packages()
    for name in with_dependencies(OUR_PACKAGES, ours) & ours.keys():
        for path, (mode, data) in read_ipk(ipk.build(ours[name], tree.parent, 0)).files.items():
            file = tree / path[1:]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
            file.chmod(mode)
    _run(*_compile_all(tree, "-X", "no_debug_ranges"), tree / "usr/lib/evsed")
    shutil.copy(Path(__file__).with_name("caller.py"), tree)
    # Not compressed, since the emulated CPU would spend most of a start on unpacking.
    options = "-noappend -all-root -noI -noD -noF -quiet -no-progress -e usr/share"
    _run("mksquashfs", tree, target, *options.split())

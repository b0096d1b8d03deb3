"""What `make ipk` puts into the packages."""

import os
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from evsed import registry
from packaging_tools.build_ipk import build
from packaging_tools.packages import CODE_DIR, PACKAGES, ROOT, Package, PackagingError, Tree
from tests.packaging.ipk import read_ipk
from tests.support.programs import debian_program

SCRIPTS = [ROOT / "files/evsed/etc/init.d/evsed", *sorted((ROOT / "files/scripts").iterdir())]


def test_the_core_package_is_under_200_kib(ipk):
    assert ipk("evsed").stat().st_size < 200 * 1024


def test_every_module_but_the_simulator_and_the_demo_is_in_exactly_one_package():
    modules = {str(path.relative_to(ROOT)) for path in (ROOT / "evsed").rglob("*.py")}
    packed = Counter(
        file.target.removeprefix(f"{CODE_DIR}/")
        for package in PACKAGES
        for file in package.files()
        if file.target.endswith(".py")
    )

    assert packed == Counter(
        name for name in modules if not name.startswith(("evsed/sim/", "evsed/cli/demo"))
    )


def test_the_package_that_an_error_message_names_holds_the_missing_code():
    owners = {file.target: package.name for package in PACKAGES for file in package.files()}

    for entry in (*registry.DRIVERS.values(), *registry.SECTIONS.values()):
        path = f"{CODE_DIR}/{entry.target.partition(':')[0].replace('.', '/')}"
        assert owners.get(f"{path}.py", owners.get(f"{path}/__init__.py")) == entry.package, entry


def test_two_builds_from_different_copies_are_the_same_bytes(tmp_path):
    copy = tmp_path / "copy"
    for name in ("evsed", "files", "packaging_tools"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*"):
        path.chmod(path.stat().st_mode | 0o020)
        os.utime(path, (1e9, 1e9))
    stale = tmp_path / "second/evsed_0.0.1-r1_all.ipk"
    stale.parent.mkdir()
    stale.touch()

    for source, out, zone in ((ROOT, "first", "UTC0"), (copy, "second", "JST-9")):
        subprocess.run(
            [sys.executable, "-m", "packaging_tools.build_ipk", tmp_path / out],
            cwd=source,
            env={**os.environ, "SOURCE_DATE_EPOCH": "1700000000", "TZ": zone},
            check=True,
        )

    first, second = (
        {f.name: f.read_bytes() for f in (tmp_path / out).iterdir()} for out in ("first", "second")
    )
    assert len(first) == len(PACKAGES) + 1
    assert first == second


def test_a_missing_source_directory_is_an_error_and_not_an_empty_package(tmp_path):
    package = Package(name="x", description="x", depends=(), trees=(Tree(tmp_path / "gone", "/"),))

    with pytest.raises(PackagingError, match="gone does not exist"):
        build(package, tmp_path, 0)


def test_only_root_reads_the_configuration_and_ubusd_accepts_the_acls_mode(ipk):
    files = read_ipk(ipk("evsed")).files

    assert files["/etc/config/evsed"][0] == 0o600
    assert files["/usr/share/acl.d/evsed.json"][0] == 0o644
    assert {files[path][0] for path in ("/etc/init.d/evsed", "/usr/bin/evsed", "/usr/bin/evsectl")} == {0o755}


def test_the_scripts_pass_shellcheck():
    subprocess.run([debian_program("shellcheck"), *SCRIPTS], check=True)


def test_busybox_ash_parses_the_scripts_as_they_are_packed(ipk):
    core, luci = read_ipk(ipk("evsed")), read_ipk(ipk("luci-app-evsed"))
    init = core.files["/etc/init.d/evsed"][1].decode()

    for script in (init, core.control["postinst"], core.control["prerm"], luci.control["postinst"]):
        subprocess.run([debian_program("busybox"), "ash", "-n"], input=script, text=True, check=True)

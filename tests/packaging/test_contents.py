"""What `make apk` and `make ipk` put into the packages."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter

import pytest

from evsed import registry
from packaging_tools import flash
from packaging_tools.__main__ import FORMATS
from packaging_tools.imports import imported_by
from packaging_tools.ipk import build
from packaging_tools.libraries import LIBRARIES
from packaging_tools.model import CODE_DIR, ROOT, Package, PackagingError, Tree
from packaging_tools.packages import PACKAGES, all_packages
from tests.packaging.conftest import EPOCH
from tests.packaging.ipk import read_apk, read_ipk
from tests.support.programs import debian_program

SCRIPTS = [
    ROOT / "files/evsed/etc/init.d/evsed",
    ROOT / "files/evsed/usr/lib/evsed/restart-after-install",
    *sorted((ROOT / "files/scripts").iterdir()),
]


def test_the_daemon_with_its_pages_and_plain_mqtt_fits_on_a_router_with_16_mb_of_flash():
    sizes = flash.sizes_mib(flash.SMALL_ROUTER)

    assert {"python3-light", "python3-email", "evsed-broker"} <= sizes.keys()
    assert sum(sizes.values()) <= flash.SMALL_ROUTER_MIB, sizes


def test_every_module_that_runs_on_a_router_is_in_exactly_one_package():
    modules = {str(path.relative_to(ROOT)) for path in (ROOT / "evsed").rglob("*.py")}
    packed = Counter(
        file.target.removeprefix(f"{CODE_DIR}/")
        for package in PACKAGES
        for file in package.files()
        if file.target.endswith(".py")
    )

    assert packed == Counter(
        name for name in modules if not name.startswith(("evsed/sim/", "evsed/web/", "evsed/cli/demo"))
    )


def test_the_package_that_an_error_message_names_holds_the_missing_code():
    owners = {file.target: package.name for package in PACKAGES for file in package.files()}

    for entry in registry.entries():
        path = f"{CODE_DIR}/{entry.module.replace('.', '/')}"
        assert owners.get(f"{path}.py", owners.get(f"{path}/__init__.py", "")) == entry.package, entry


def test_the_core_needs_no_other_package_of_ours_and_only_tls_and_nats_need_openssl():
    packages = all_packages()

    assert packages.keys().isdisjoint(packages["evsed"].needs)
    assert {name for name, each in packages.items() if "python3-openssl" in each.needs} == {
        "evsed-tls",
        "python3-nats-py",
    }


def test_only_imports_that_always_run_are_dependencies(tmp_path, monkeypatch):
    monkeypatch.setattr("packaging_tools.imports.ROOT", tmp_path)
    source = tmp_path / "parent/child.py"
    source.parent.mkdir()
    source.write_text("import a.b\nfrom c import d\nif TYPE_CHECKING:\n import e\ndef later():\n import f\n")

    assert set(imported_by(source)) == {"parent", "a.b", "c", "c.d"}


@pytest.mark.parametrize("end", ["", "\n\nx = 1\n", '\nx = """\nimport no\n\n"""\n'])
def test_an_import_is_found_anywhere_in_a_module_but_not_in_a_string(tmp_path, monkeypatch, end):
    monkeypatch.setattr("packaging_tools.imports.ROOT", tmp_path)
    source = tmp_path / "late.py"
    source.write_text(f"import a\n\nx = 1\n\nfrom b import (\n\n c)\nimport d{end}")

    assert set(imported_by(source)) == {"", "a", "b", "b.c", "d"}


def test_the_manual_lists_beside_each_package_those_of_ours_that_it_needs():
    packages = all_packages()
    table = (ROOT / "docs/openwrt.md").read_text().partition("## Packages")[2].partition("## ")[0]
    rows = [[re.findall(r"`([\w-]+)`", cell) for cell in line.split("|")] for line in table.splitlines()]
    listed = {name: set(row[3]) & packages.keys() for row in rows if len(row) == 5 for name in row[1]}

    assert "evsed-broker" in listed["evsed-mqtt"]
    for name in listed.keys() & packages.keys():
        needed = flash.with_dependencies([name], packages) & packages.keys()
        assert listed[name] == needed - {name, "evsed"}, name


def test_no_path_names_a_python_version():
    paths = [file.target for package in all_packages().values() for file in package.files()]

    assert [path for path in paths if re.search(r"python3\.\d|cpython-", path)] == []


def test_each_packed_library_is_pinned_to_the_version_that_the_tests_use():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]

    assert {f"{each.project}=={each.version}" for each in LIBRARIES} <= {*extras["dev"], *extras["modbus"]}


def test_an_apk_holds_the_ipks_files_and_the_records_that_openwrts_scripts_read(apk, ipk):
    contents, files = read_apk(apk("evsed")), read_ipk(ipk("evsed")).files
    records = {
        path.removeprefix("/lib/apk/packages/evsed."): data.decode()
        for path, (_, data) in contents.files.items()
        if path not in files
    }
    digest = hashlib.sha256(files["/etc/config/evsed"][1]).hexdigest()

    assert files.items() <= contents.files.items()
    assert records == {
        "list": "".join(f"{path}\n" for path in sorted(files)),
        "rusers": "evsed:evsed:dialout=20\n",
        "conffiles": "/etc/config/evsed\n",
        "conffiles_static": f"/etc/config/evsed {digest}\n",
    }
    assert "PKG_UPGRADE=1" in contents.control["post-upgrade"]
    assert re.search(r"^depend = evsed>=[\d.]+$", read_apk(apk("evsed-tls")).control["PKGINFO"], re.MULTILINE)


@pytest.mark.parametrize(("kind", "old"), [("apk", "evsed-0.0.1-r1.apk"), ("ipk", "evsed_0.0.1-r1_all.ipk")])
def test_two_builds_from_different_copies_are_the_same_bytes(kind, old, tmp_path, request):
    first = [request.getfixturevalue(kind)(name) for name in all_packages()]
    first.append(FORMATS[kind].write_index(first, tmp_path, EPOCH))
    copy, second = tmp_path / "copy", tmp_path / "second"
    for name in ("evsed", "files", "packaging_tools"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*"):
        path.chmod(path.stat().st_mode | 0o020)
        os.utime(path, (1e9, 1e9))
    second.mkdir()
    (second / old).touch()

    subprocess.run(
        [sys.executable, "-m", "packaging_tools", kind, second],
        cwd=copy,
        env={**os.environ, "SOURCE_DATE_EPOCH": str(EPOCH), "TZ": "JST-9"},
        check=True,
    )

    assert {f.name: f.read_bytes() for f in second.iterdir()} == {f.name: f.read_bytes() for f in first}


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


def test_busybox_ash_parses_the_scripts_as_they_are_packed(apk, ipk):
    core, luci = read_ipk(ipk("evsed")), read_ipk(ipk("luci-app-evsed"))
    init = core.files["/etc/init.d/evsed"][1].decode()
    for_apk = [text for name, text in read_apk(apk("evsed")).control.items() if name != "PKGINFO"]

    for script in (init, core.control["postinst"], core.control["prerm"], luci.control["postinst"], *for_apk):
        subprocess.run([debian_program("busybox"), "ash", "-n"], input=script, text=True, check=True)

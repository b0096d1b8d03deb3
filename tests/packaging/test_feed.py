"""The feed and the SDK-less build describe the same packages."""

import hashlib
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from packaging_tools.feed import FEED
from packaging_tools.libraries import LIBRARIES
from packaging_tools.packages import PACKAGES, all_packages
from tests.packaging.ipk import read_ipk
from tests.packaging.sdk import RealIncludes, StandInSdk
from tests.support.programs import built_peer, debian_program

# Where the SDK puts a recipe's scripts. Its own postinst and prerm call the two that end in -pkg.
OWN_SCRIPTS = {"preinst": "preinst", "postinst-pkg": "postinst", "prerm-pkg": "prerm", "postrm": "postrm"}


def essence(package):
    fields = package.fields
    return {
        **{name: fields.get(name) for name in ("Architecture", "Description", "License", "Require-User")},
        "section": fields["Section"],
        # Some releases write the release as -1, others as -r1.
        "version": fields["Version"].replace("-r", "-"),
        "depends": package.depends,
        "conffiles": package.control.get("conffiles", "").split(),
        "modes": {path: oct(mode) for path, (mode, _) in package.files.items()},
    }


def assert_same(package, theirs, ours):
    if package.section == "luci":
        # luci.mk keeps the checkout's modes, and a clone under umask 002 lets the group write.
        theirs.files.update({path: (mode & ~0o020, data) for path, (mode, data) in theirs.files.items()})
    assert essence(theirs) == essence(ours), package.name
    assert [path for path in ours.files if ours.files[path] != theirs.files[path]] == []
    scripts = {OWN_SCRIPTS[name]: text for name, text in theirs.control.items() if name in OWN_SCRIPTS}
    assert scripts.keys() == package.scripts.keys()
    for hook, text in scripts.items():
        assert text.removeprefix("#!/bin/sh").strip() in ours.control[hook]


@pytest.mark.parametrize("sdk_type", [StandInSdk, RealIncludes])
def test_the_feed_builds_the_same_packages_as_make_ipk(sdk_type, ipk, tmp_path):
    sdk = sdk_type(tmp_path)
    from_feed = {**sdk.build("evsed"), **sdk.build("luci-app-evsed")}

    # Only the SDK has the compiler for translations.
    assert {name for name in from_feed if "-i18n-" not in name} == {package.name for package in PACKAGES}
    for package in PACKAGES:
        assert_same(package, from_feed[package.name], read_ipk(ipk(package.name)))


def test_the_recipe_gets_as_far_as_apk_on_releases_that_use_it(tmp_path):
    sdk = RealIncludes(tmp_path)
    if not (sdk.top / "include/package-pack.mk").exists():
        pytest.skip("needs the source of an OpenWrt that knows apk")
    # In place of a package, this writes down the arguments that it was to be made from.
    apk = sdk.top / "staging_dir/host/bin/apk"
    apk.write_text('#!/bin/sh\nall=$(printf "%s\\n" "$@")\necho "$all" >"$(echo "$all" | grep "\\.apk$")"\n')
    apk.chmod(0o755)

    sdk.build("evsed", "CONFIG_USE_APK=y")

    made = {path.name.rsplit("-", 2)[0]: path.read_text() for path in (sdk.top / "bin").rglob("*.apk")}
    for package in (each for each in PACKAGES if each.section != "luci"):
        arguments = dict(line.split(":", 1) for line in made[package.name].splitlines() if ":" in line)
        assert arguments["arch"] == "noarch"
        assert {re.sub("[ ()]", "", name) for name in package.depends} <= set(arguments["depends"].split())
        assert "|" not in arguments["depends"]
        for hook, word in (("post-install", "compileall"), ("pre-deinstall", "__pycache__")):
            assert word in Path(arguments[hook]).read_text()
            subprocess.run([debian_program("busybox"), "ash", "-n", arguments[hook]], check=True)


def test_every_dependency_is_in_this_feed_or_in_openwrts(tmp_path):
    sdk = RealIncludes(tmp_path)
    index = "".join(sdk.describe(recipe.name) for recipe in FEED.iterdir() if recipe.is_dir())
    ours = set(re.findall(r"^Package: (\S+)", index, re.MULTILINE))
    needed = set(re.findall(r"\+([a-z][\w-]+)", " ".join(re.findall(r"^Depends:.*", index, re.MULTILINE))))
    feeds = sdk.top / "feeds"
    recipes = [
        *feeds.glob("packages/lang/python/*/Makefile"),
        *feeds.glob("packages/lang/python/*/files/*.mk"),
    ]
    theirs = set(re.findall(r"define Package/([\w-]+)\n", "".join(path.read_text() for path in recipes)))

    assert {"python3-pyzmq", *all_packages()} <= ours
    assert needed - ours - theirs == {"libc", "libzmq", "luci-base", "uhttpd-mod-ubus"}


def sdk_with_the_source_of(project, directory):
    downloads = Path(built_peer("a directory with the recipes' source archives", "EVSED_SDK_DOWNLOADS"))
    (archive,) = downloads.glob(f"{project.replace('-', '_')}-*.tar.gz")
    # Checked first, or the recipe would go and download another.
    recipe = (FEED / f"python-{project}/Makefile").read_text()
    assert f"PKG_HASH:={hashlib.sha256(archive.read_bytes()).hexdigest()}\n" in recipe
    assert f"PKG_VERSION:={archive.name.removesuffix('.tar.gz').rpartition('-')[2]}\n" in recipe
    sdk = RealIncludes(directory)
    (sdk.top / "dl").mkdir()
    shutil.copy(archive, sdk.top / "dl")
    return sdk


@pytest.mark.parametrize("library", LIBRARIES, ids=lambda library: library.project)
def test_a_librarys_recipe_builds_the_same_package_as_make_ipk(library, ipk, tmp_path):
    built = sdk_with_the_source_of(library.project, tmp_path).build(f"python-{library.project}")

    assert_same(library.package(), built[library.name], read_ipk(ipk(library.name)))


@pytest.mark.timeout(600)
def test_the_recipe_for_pyzmq_builds_a_working_package_with_the_hosts_compiler(tmp_path):
    python = built_peer("a Python 3.11 with Cython", "EVSED_CYTHON_PYTHON")

    built = sdk_with_the_source_of("pyzmq", tmp_path).build(
        "python-pyzmq",
        f"HOST_PYTHON3_BIN={python}",
        *("TARGET_CC=cc", "TARGET_CFLAGS=-O0", f"TARGET_CPPFLAGS=-I{sysconfig.get_path('include')}"),
        *("TARGET_LDFLAGS=", "CheckDependencies="),  # the host's libraries are in no package
    )

    site = tmp_path / "site"
    for path, (_, data) in built["python3-pyzmq"].files.items():
        target = site / path.partition("site-packages/")[2]
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(data)
    use = (
        "import zmq, zmq.asyncio; c = zmq.Context(); a, b = c.socket(zmq.PAIR), c.socket(zmq.PAIR);"
        "a.bind('inproc://x'); b.connect('inproc://x'); a.send(b'hi'); assert b.recv() == b'hi'"
    )
    subprocess.run([python, "-S", "-c", use], cwd=site, check=True)

"""The feed and the SDK-less build describe the same packages."""

import hashlib
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from packaging_tools.packages import NATS_PY_VERSION, PACKAGES, nats_py
from tests.packaging.ipk import read_ipk
from tests.packaging.sdk import FEED, RealIncludes, StandInSdk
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


@pytest.mark.parametrize("sdk_type", [StandInSdk, RealIncludes])
def test_the_feed_builds_the_same_packages_as_make_ipk(sdk_type, ipk, tmp_path):
    sdk = sdk_type(tmp_path)
    from_feed = {**sdk.build("evsed"), **sdk.build("luci-app-evsed")}

    # Only the SDK has the compiler for translations.
    assert {name for name in from_feed if "-i18n-" not in name} == {package.name for package in PACKAGES}
    for package in PACKAGES:
        theirs, ours = from_feed[package.name], read_ipk(ipk(package.name))
        assert essence(theirs) == essence(ours), package.name
        assert [path for path in ours.files if ours.files[path] != theirs.files[path]] == []
        scripts = {OWN_SCRIPTS[name]: text for name, text in theirs.control.items() if name in OWN_SCRIPTS}
        assert scripts.keys() == package.scripts.keys()
        for hook, text in scripts.items():
            assert text.removeprefix("#!/bin/sh").strip() in ours.control[hook]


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
        for hook, word in (("post-install", "compileall"), ("pre-deinstall", "__pycache__")):
            assert word in Path(arguments[hook]).read_text()
            subprocess.run([debian_program("busybox"), "ash", "-n", arguments[hook]], check=True)


def test_the_recipe_for_nats_py_agrees_with_the_package_made_without_it():
    recipe = (FEED / "python-nats-py/Makefile").read_text()

    assert f"PKG_VERSION:={NATS_PY_VERSION}\n" in recipe
    assert set(re.findall(r"\+(python3-\w+)", recipe)) == set(nats_py().depends)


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

    assert {"python3-pyzmq", "python3-nats-py", "luci-app-evsed", "evsed-ocpp"} <= ours
    assert needed - ours - theirs == {"libc", "libzmq", "luci-base"}


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("library", "use"),
    [
        ("nats-py", "import nats; nats.NATS()"),
        (
            "pyzmq",
            "import zmq, zmq.asyncio; c = zmq.Context(); a, b = c.socket(zmq.PAIR), c.socket(zmq.PAIR);"
            "a.bind('inproc://x'); b.connect('inproc://x'); a.send(b'hi'); assert b.recv() == b'hi'",
        ),
    ],
    ids=["nats-py", "pyzmq"],
)
def test_a_librarys_recipe_builds_a_working_package_with_the_hosts_compiler(library, use, tmp_path):
    downloads = Path(built_peer("a directory with the recipes' source archives", "EVSED_SDK_DOWNLOADS"))
    python = built_peer("a Python 3.11 with Cython", "EVSED_CYTHON_PYTHON")
    (archive,) = downloads.glob(f"{library.replace('-', '_')}-*.tar.gz")
    # Checked first, or the recipe would go and download another.
    recipe = (FEED / f"python-{library}/Makefile").read_text()
    assert f"PKG_HASH:={hashlib.sha256(archive.read_bytes()).hexdigest()}\n" in recipe
    assert f"PKG_VERSION:={archive.name.removesuffix('.tar.gz').rpartition('-')[2]}\n" in recipe
    sdk = RealIncludes(tmp_path)
    (sdk.top / "dl").mkdir()
    shutil.copy(archive, sdk.top / "dl")

    built = sdk.build(
        f"python-{library}",
        f"HOST_PYTHON3_BIN={python}",
        *("TARGET_CC=cc", "TARGET_CFLAGS=-O0", f"TARGET_CPPFLAGS=-I{sysconfig.get_path('include')}"),
        *("TARGET_LDFLAGS=", "CheckDependencies="),  # the host's libraries are in no package
    )

    site = tmp_path / "site"
    for path, (_, data) in built[f"python3-{library}"].files.items():
        target = site / path.partition("site-packages/")[2]
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(data)
    subprocess.run([python, "-S", "-c", use], cwd=site, check=True)

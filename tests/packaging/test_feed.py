"""The feed and the SDK-less build describe the same packages."""

import re

import pytest

from packaging_tools.packages import NATS_PY_VERSION, PACKAGES, nats_py
from tests.packaging.ipk import read_ipk
from tests.packaging.sdk import FEED, RealIncludes, StandInSdk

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

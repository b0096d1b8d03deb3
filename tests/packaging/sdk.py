"""Runs the feed's recipes: with a small stand-in for the SDK, or with OpenWrt's own make includes."""

import os
import shutil
import subprocess
from pathlib import Path

from packaging_tools.feed import FEED
from tests.packaging.ipk import read_directory, read_ipk
from tests.packaging.router import openwrt_source
from tests.support.programs import built_peer


def _make(recipe, top, *arguments):
    environment = {"PATH": f"{top}/staging_dir/host/bin:{os.environ['PATH']}", "TOPDIR": str(top)}
    done = subprocess.run(
        ["make", "--no-print-directory", "-r", "-C", FEED / recipe, *arguments],
        env=environment,
        capture_output=True,
        text=True,
        umask=0o022,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


class StandInSdk:
    def __init__(self, directory):
        self._out = directory

    def build(self, recipe):
        out = self._out / recipe
        _make(recipe, Path(__file__).with_name("stand_in_sdk"), f"OUT={out}")
        return {path.parent.name: read_directory(path.parent) for path in out.glob("*/control")}


class RealIncludes:
    """Everything of an SDK but its compiler. This machine's tools take the place of its host tools."""

    def __init__(self, directory):
        self.top = directory
        tools = directory / "staging_dir/host/bin"
        for path in (tools, directory / "feeds", directory / "tmp"):
            path.mkdir(parents=True)
        for name in ("rules.mk", "include", "scripts"):
            (directory / name).symlink_to(openwrt_source() / name)
        (directory / "feeds/packages").symlink_to(built_peer("the packages feed", "EVSED_OPENWRT_PACKAGES"))
        (directory / "feeds/luci").symlink_to(built_peer("LuCI's source", "EVSED_LUCI_SOURCE"))
        for name in ("bash", "sed", "tar", "file"):
            (tools / name).symlink_to(shutil.which(name) or shutil.which("true"))
        (tools / "libdeflate-gzip").symlink_to(shutil.which("gzip"))
        (tools / "fakeroot").symlink_to(shutil.which("env"))
        (tools / "mkhash").write_text('#!/bin/sh\nsum=$1sum\nshift\n$sum "$@" | cut -d" " -f1\n')
        (tools / "mkhash").chmod(0o755)
        (directory / ".config").write_text(
            'CONFIG_ARCH="x86_64"\nCONFIG_TARGET_BOARD="x86"\nCONFIG_TARGET_ARCH_PACKAGES="x86_64"\n'
            'CONFIG_LIBC="musl"\nCONFIG_NO_STRIP=y\n'
        )

    def describe(self, recipe):
        """What `scripts/feeds update` reads."""
        return _make(recipe, self.top, "DUMP=1")

    def build(self, recipe, *arguments):
        tools = ("FIND=find", "XARGS=xargs -r", "TAR=tar")
        _make(recipe, self.top, "compile", "DEVELOPER=1", *tools, *arguments)
        return {path.name.split("_")[0]: read_ipk(path) for path in (self.top / "bin").rglob("*.ipk")}

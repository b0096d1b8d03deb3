"""The configuration that the package installs."""

import dataclasses
import re
import subprocess

import pytest

from evsed import daemon, registry
from evsed.assembly import make_plan
from evsed.config import schema, uci
from evsed.config.main import MainConfig
from packaging_tools.packages import ROOT
from tests.support.programs import built_peer

SHIPPED = (ROOT / "files/evsed/etc/config/evsed").read_text()
SWITCHED_ON = re.sub(r"^#(?=config |\t)", "", SHIPPED, flags=re.MULTILINE)
EVERYTHING = SWITCHED_ON.replace("\n\t#", "\n\t")
OWNERS = ("card", "mechi", "evm", "delfast", "ocpp")


def test_as_shipped_it_touches_no_device_and_says_what_is_missing():
    sections = uci.parse(SHIPPED)

    assert [section.type for section in sections] == ["evsed"]
    with pytest.raises(uci.ConfigError, match="no 'config controller' section"):
        make_plan(sections, "evsed")


def test_it_shows_every_kind_of_section_once():
    kinds = [section.type for section in uci.parse(SWITCHED_ON)]

    assert sorted(kinds) == sorted(["evsed", "controller", *registry.SECTIONS])


def schemas_of(kind):
    if kind == "evsed":
        return [MainConfig]
    entries = registry.DRIVERS.values() if kind == "controller" else [registry.SECTIONS[kind]]
    return [registry.load(entry).Config for entry in entries]


def options_of(kind):
    return {option.name: option for each in schemas_of(kind) for option in schema.options_of(each)}


def test_it_shows_every_option_of_every_section():
    for section in uci.parse(EVERYTHING):
        assert set(section.entries) == set(options_of(section.type)), section.type


def test_an_optional_line_shows_the_default_or_says_that_it_is_a_valid_example():
    kind, wrong = None, []
    for line in SWITCHED_ON.splitlines():
        if line.startswith("config "):
            kind = line.split()[1]
        elif line.startswith("\t#"):
            name, text, remark = re.fullmatch(r"\t#\w+ (\w+) '(.*?)' *(.*)", line).groups()
            option = options_of(kind)[name]
            if option.secret:
                continue  # a key that everyone can read here should not be a valid one
            value = tuple(map(option.parse, text.split())) if option.is_list else option.parse(text)
            needed = option.default is dataclasses.MISSING
            if needed or (value == option.default) == remark.startswith("# example"):
                wrong.append((kind, name, option.default))

    assert wrong == []


def test_it_names_the_package_of_each_section_that_needs_one():
    for kind, entry in registry.SECTIONS.items():
        if entry.package != "evsed":
            assert re.search(rf"^# {entry.package}\b.*\n#config {kind}\b", SHIPPED, re.MULTILINE), kind


@pytest.mark.parametrize("owner", OWNERS)
async def test_its_examples_pass_the_check_together(owner):
    sections = [each for each in uci.parse(SWITCHED_ON) if each.type == owner or each.type not in OWNERS]

    plan = make_plan(sections, "evsed")
    await daemon.check(plan)

    assert owner in [part.section.type for part in plan.parts]


def test_the_init_script_and_sysupgrade_know_the_daemons_default_paths():
    init = (ROOT / "files/evsed/etc/init.d/evsed").read_text()
    kept = (ROOT / "files/evsed/lib/upgrade/keep.d/evsed").read_text().splitlines()
    defaults = MainConfig()

    assert f"DEFAULT_STATE_DIR={defaults.state_dir}\n" in init
    assert f"ubus_socket={defaults.ubus_socket}\n" in init
    assert f"{defaults.state_dir}/" in kept


def test_the_real_uci_reads_the_examples_as_the_daemon_does(tmp_path):
    (tmp_path / "evsed").write_text(EVERYTHING)

    exported = subprocess.check_output([built_peer("uci"), "export", tmp_path / "evsed"], text=True)

    def contents(text):
        return [(s.type, s.name, {name: e.values for name, e in s.entries.items()}) for s in uci.parse(text)]

    assert contents(exported) == contents(EVERYTHING)

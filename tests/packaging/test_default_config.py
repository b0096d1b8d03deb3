"""The configuration that the package installs."""

import re
import subprocess

import pytest

from evsed import daemon, registry
from evsed.assembly import make_plan
from evsed.config import schema, uci
from evsed.config.main import MainConfig
from packaging_tools.model import ROOT
from tests.support.programs import built_peer

SHIPPED = (ROOT / "files/evsed/etc/config/evsed").read_text()
SWITCHED_ON = re.sub(r"^#(?=config |\t)", "", SHIPPED, flags=re.MULTILINE)
EVERYTHING = re.sub(r"^\t#(?=option |list )", "\t", SWITCHED_ON, flags=re.MULTILINE)
OWNERS = ("card", "mechi", "evm", "delfast", "ocpp")


def test_as_shipped_it_touches_no_device_and_says_what_is_missing():
    sections = uci.parse(SHIPPED)

    assert [section.type for section in sections] == ["evsed"]
    with pytest.raises(uci.ConfigError, match="no 'config controller' section"):
        make_plan(sections, "evsed")


def test_it_shows_every_kind_of_section_that_a_router_can_have():
    kinds = {section.type for section in uci.parse(SWITCHED_ON)}

    assert kinds == {
        "evsed",
        "controller",
        *(kind for kind, entry in registry.SECTIONS.items() if entry.package),
    }


def options_of(section):
    if section.type == "evsed":
        return {option.name: option for option in schema.options_of(MainConfig)}
    entry = registry.resolve(registry.SECTIONS.get(section.type, registry.CONTROLLER), section)
    return {option.name: option for option in schema.options_of(registry.load(entry).Config)}


def test_it_shows_every_option_with_its_default_or_with_a_valid_example():
    lines, wrong = EVERYTHING.splitlines(), []
    optional = [line.startswith("\t#") for line in SWITCHED_ON.splitlines()]
    for section in uci.parse(EVERYTHING):
        for name, option in options_of(section).items():
            if option.secret or (name not in section.entries and name == chosen_by(section)):
                continue  # a key that everyone can read here should not be a valid one
            entry = section.entries[name]
            value = schema.value_of(section, option)
            if optional[entry.line - 1] and (value == option.default) == lines[entry.line - 1].endswith(
                "# example"
            ):
                wrong.append((section.type, name, value))

    assert wrong == []


def chosen_by(section):
    return registry.SECTIONS.get(section.type, registry.CONTROLLER).chosen_by


def test_it_names_the_package_of_each_section_that_needs_one():
    for kind, entry in registry.SECTIONS.items():
        if entry.package not in ("evsed", ""):
            assert re.search(rf" {entry.package}\.\n#config {kind}\b", SHIPPED), kind


@pytest.mark.parametrize("owner", OWNERS)
async def test_its_examples_pass_the_check_together(owner):
    # Of the controllers, the one that can wait for an owner. Of other kinds with variants, the first.
    examples = [each for each in uci.parse(SWITCHED_ON) if each.type == owner or each.type not in OWNERS]
    first = {each.type: each for each in reversed(examples)}
    first["controller"] = next(
        each for each in examples if each.entries.get("driver", [()])[0] == ("openevse",)
    )
    sections = list(first.values())

    plan = make_plan(sections, "evsed")
    await daemon.check(plan)

    assert owner in [part.section.type for part in plan.parts]


def test_the_example_of_each_board_and_meter_is_valid():
    for section in uci.parse(SWITCHED_ON)[1:]:
        entry = registry.resolve(registry.SECTIONS.get(section.type, registry.CONTROLLER), section)
        assert schema.load(registry.load(entry).Config, section)


def test_the_init_script_and_sysupgrade_know_the_daemons_default_paths():
    init = (ROOT / "files/evsed/etc/init.d/evsed").read_text()
    kept = (ROOT / "files/evsed/lib/upgrade/keep.d/evsed").read_text().splitlines()
    defaults = MainConfig()

    assert f"DEFAULT_STATE_DIR={defaults.state_dir}\n" in init
    assert f"SYSTEM_BUS={defaults.ubus_socket}\n" in init
    assert f"{defaults.state_dir}/" in kept


def test_the_real_uci_reads_the_examples_as_the_daemon_does(tmp_path):
    (tmp_path / "evsed").write_text(EVERYTHING)

    exported = subprocess.check_output([built_peer("uci"), "export", tmp_path / "evsed"], text=True)

    def contents(text):
        return [(s.type, s.name, {name: e.values for name, e in s.entries.items()}) for s in uci.parse(text)]

    assert contents(exported) == contents(EVERYTHING)

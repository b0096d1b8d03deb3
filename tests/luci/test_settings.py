"""The settings forms against what the daemon reads, on stand-ins for LuCI's modules."""

import re
from pathlib import Path

import pytest
import pytest_asyncio
from playwright.async_api import expect

from evsed import registry
from evsed.config import schema, uci
from generators.luci import PAGES
from generators.sections import all_sections
from tests.luci.views import serving_pages

pytestmark = pytest.mark.asyncio(loop_scope="session")

STAND_INS = Path(__file__).with_name("stand_in_forms.js").read_text(encoding="utf-8")
SECTIONS = [section for section in all_sections() if section.entry.package]
TYPED = """
config controller 'a'
    option driver 'OpenEVSE '
config controller 'off'
    option enabled 'no'
config controller 'b'
    option enabled 'yes'
config broker 'home'
config schedule 'night'
    option days 'Fri - mon, Wednesday'
    option port '1, 2'
config card 'stray'
    list port '7'
config delfast 'reboot'
    option reboot_command '/bin/echo a,b'
    list fwupdate_command 'two words'
"""


def as_luci_gets_it(section):
    values = {
        name: list(each.values) if each.is_list else each.values[0] for name, each in section.entries.items()
    }
    return {".type": section.type, ".name": section.name, ".anonymous": not section.name, **values}


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def forms(browser):
    """A page that has built every form. Its `sections` are what the app asked LuCI for."""
    async with serving_pages("") as pages, await browser.new_page() as page:
        await pages.run(page, "")
        stored = [as_luci_gets_it(section) for section in uci.parse(TYPED)]
        built = await page.evaluate(STAND_INS, [PAGES, stored, "option <b>stop</b>: is too low"])
        page.sections = {section["type"]: section for section in built}
        yield page


def accepts(option, text):
    try:
        option.parse(text)
    except ValueError:
        return False
    return True


def variants():
    for section in SECTIONS:
        entry = section.entry
        for name, variant in {**({"": entry} if entry.target else {}), **entry.variants}.items():
            target = registry.load(variant)
            yield section, name, schema.options_of(getattr(target, "Config", target))


async def test_each_board_and_section_has_one_field_for_each_option_that_the_daemon_reads(forms):
    assert forms.sections.keys() == {section.name for section in SECTIONS}
    for section, variant, options in variants():
        selector = section.entry.chosen_by
        shown = [
            field
            for field in forms.sections[section.name]["fields"]
            if not field["deps"] or any(each.get(selector, variant) == variant for each in field["deps"])
        ]
        wanted = [option.name for option in options] + ["enabled"] * (section.name != "evsed")
        assert sorted(field["ucioption"] for field in shown) == sorted(wanted), (section.name, variant)
        assert len({field["option"] for field in shown}) == len(shown)

        for option in options:
            field = next(field for field in shown if field["ucioption"] == option.name)
            assert field.get("password", False) == option.secret, option.name
            assert (field["widget"] in ("DynamicList", "MultiValue")) == option.is_list, option.name
            if limits := re.fullmatch(r"and\((\w+),range\((.*),(.*)\)\)", field.get("datatype", "")):
                low, high, step = float(limits[2]), float(limits[3]), 1 if limits[1] == "integer" else 0.001
                tried = [accepts(option, f"{each:f}") for each in (low - step, low, high, high + step)]
                assert tried == [False, True, True, False], option.name


async def test_a_pattern_means_the_same_in_the_browser_and_refuses_nothing_that_the_daemon_takes(forms):
    fields = [(section.name, field) for section in SECTIONS for field in section.fields]
    examples = {field.example or field.default for _, field in fields} - {""}
    texts = [*sorted(examples), "a b", "#", "é", "A/+", "25:00"]
    checked = [(kind, field) for kind, field in fields if field.type.pattern]
    verdicts = await forms.evaluate(
        """([names, texts]) => names.map(([type, name, index]) =>
            texts.map((text) => (fields(type, name)[index].validate?.('', text) ?? true) === true))""",
        [
            [
                (
                    kind,
                    field.name,
                    [each for k, each in fields if (k, each.name) == (kind, field.name)].index(field),
                )
                for kind, field in checked
            ],
            texts,
        ],
    )
    assert any(False in row for row in verdicts)
    for (kind, field), row in zip(checked, verdicts, strict=True):
        assert row == [bool(re.fullmatch(field.type.pattern, text, re.ASCII)) for text in texts], (
            kind,
            field.name,
        )
        refused = [text for text, passed in zip(texts, row, strict=True) if not passed]
        assert [text for text in refused if accepts(field.option, text)] == [], (kind, field.name)


@pytest.mark.parametrize(
    ("kind", "name", "option", "shown"),
    [
        ("controller", "a", "driver", "openevse"),
        ("controller", "off", "enabled", "0"),
        ("controller", "b", "enabled", "1"),
        ("schedule", "night", "days", ["fri", "sat", "sun", "mon", "wed"]),
        ("schedule", "night", "port", ["1", "2"]),
        ("delfast", "reboot", "reboot_command", ["/bin/echo", "a,b"]),
        ("delfast", "reboot", "fwupdate_command", ["two words"]),
    ],
)
async def test_a_field_shows_a_typed_value_as_the_daemon_reads_it(forms, kind, name, option, shown):
    assert (
        await forms.evaluate("([type, id, name]) => fields(type, name)[0].load(id)", [kind, name, option])
        == shown
    )


async def test_ports_and_names_are_offered_as_they_exist_and_a_stray_value_is_kept(forms):
    offered = "([type, name, value]) => fields(type, name)[0].renderWidget('', 0, value)"
    assert await forms.evaluate(offered, ["card", "port", ["7"]]) == ["1", "2", "7"]
    assert await forms.evaluate(offered, ["mqtt", "broker", None]) == ["home"]
    assert await forms.evaluate(offered, ["delfast", "lamp", None]) == [""]


async def test_every_form_shows_a_refusal_as_text(forms):
    await expect(forms.get_by_text("option <b>stop</b>: is too low")).to_have_count(len(PAGES))

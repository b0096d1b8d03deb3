"""The forms' descriptions against the daemon's own."""

import dataclasses

import pytest
import pytest_asyncio

from evsed import registry
from evsed.config.main import MainConfig
from evsed.config.schema import boolean, options_of
from evsed.sim.web import WebServer
from tests.luci.template import RESOURCES

pytestmark = pytest.mark.asyncio(loop_scope="session")

# A section's type, the driver whose options show, and where the daemon declares them.
KINDS = [
    ("evsed", None, registry.Entry("", single=True, implied=True)),
    *(("controller", driver, entry) for driver, entry in registry.DRIVERS.items()),
    *((kind, None, entry) for kind, entry in registry.SECTIONS.items()),
]


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def forms(browser):
    pages = [file.stem for file in (RESOURCES / "evsed/settings").iterdir() if file.stem != "common"]
    server = WebServer("", 0)
    await server.start()
    async with await browser.new_page() as page:
        await page.goto(server.url + "icon.svg")
        sections = await page.evaluate(
            """async (pages) => {
                await import('/luci.js');
                const modules = await Promise.all(pages.map((name) => L.require(`evsed.settings.${name}`)));
                return JSON.parse(JSON.stringify(modules.flatMap((module) => module.sections)));
            }""",
            pages,
        )
    await server.stop()
    return sections


def accepts(option, value):
    try:
        option.parse(f"{value:f}" if isinstance(value, float) else str(value))
    except ValueError:
        return False
    return True


async def test_every_kind_of_section_and_board_has_one_form(forms):
    assert sorted(form["type"] for form in forms) == sorted({kind for kind, _, _ in KINDS})
    driver = next(form for form in forms if form["type"] == "controller")["options"][0]
    assert [name for name, _ in driver["choices"]] == list(registry.DRIVERS)


@pytest.mark.parametrize(("kind", "driver", "entry"), KINDS, ids=[each[1] or each[0] for each in KINDS])
async def test_a_form_has_the_options_that_the_daemon_reads(forms, kind, driver, entry):
    form = next(form for form in forms if form["type"] == kind)
    options = options_of(registry.load(entry).Config if entry.target else MainConfig)
    fields = [field for field in form["options"] if field.get("when", {}).get("driver", driver) == driver]
    assert sorted(field["name"] for field in fields) == sorted(option.name for option in options)
    assert form.get("package", "evsed") == entry.package
    assert (form.get("single", False), form.get("implied", False)) == (entry.single, entry.implied)

    for field in fields:
        option = next(option for option in options if option.name == field["name"])
        required = option.default is dataclasses.MISSING
        declared = {"required": required, "list": option.is_list, "secret": option.secret}
        declared["flag"] = option.parse is boolean
        assert {name: field.get(name, False) for name in declared} == declared, option.name
        assert field.get("tab", "general") in form.get("tabs", ["general"]), option.name
        if "default" in field:
            assert option.parse(str(field["default"])) == option.default, option.name
        else:
            assert required or option.default in (None, "", ()), option.name
        for value, _ in field.get("choices", []):
            assert accepts(option, value), option.name
        if limits := field.get("number") or field.get("integer"):
            low, high = limits
            step = 1 if "integer" in field else 0.001
            tried = [accepts(option, value) for value in (low - step, low, high, high + step, high - 0.5)]
            assert tried == [False, True, True, False, "number" in field], option.name

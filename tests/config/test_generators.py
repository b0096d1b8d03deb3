"""What `make generate` writes, and that a declaration is all that a new option or board needs."""

from dataclasses import dataclass

import pytest

from evsed import registry
from evsed.config.schema import number, option, reference, text
from evsed.drivers.base import ControllerConfig
from generators import ROOT, docs, example, luci
from generators.files import stale_files
from generators.sections import DeclarationError, all_sections
from tests.support.programs import debian_program

FIELDS = [(section.name, field) for section in all_sections() for field in section.fields]


def test_no_generated_file_is_stale():
    debian_program("xgettext", "gettext")
    assert [str(path.relative_to(ROOT)) for path in stale_files()] == [], "run: make generate"


def test_every_option_has_a_label_and_a_default_or_an_example():
    lacking = [
        f"{kind}.{field.name}"
        for kind, field in FIELDS
        if not field.shown.get("label") or not (field.default or field.example or field.option.secret)
    ]
    assert lacking == []


def test_a_condition_names_another_option_of_its_section_and_values_that_it_can_have():
    for kind, field in FIELDS:
        for name, values in field.conditions.items():
            other = next(each for its_kind, each in FIELDS if (its_kind, each.name) == (kind, name))
            for value in filter(None, values):
                other.option.parse(value)


def test_a_reference_names_a_kind_of_section_that_has_names():
    kinds = {field.type.section for _, field in FIELDS if field.type.kind == "reference"}
    assert [kind for kind in kinds if not registry.SECTIONS[kind].named] == []


def test_the_manual_has_a_table_for_every_option():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    tables = [words.split() for words in docs.OPENING.findall(manual)]
    lacking = {
        f"options {kind} {variant}".strip()
        for kind, field in FIELDS
        for variant in field.variants or [""]
        if not any(
            words[:2] == ["options", kind] and (variant in words[2:] if variant else not words[2:])
            for words in tables
        )
    }
    assert lacking == set()


class LampDriver:
    @dataclass(frozen=True, kw_only=True)
    class Config(ControllerConfig):
        glow_s: float = option(
            number(0.5, 60), "How long <it> glows | shines.", default=5.0, name="glow", label="Glow", unit="s"
        )
        pin: str = option(reference("output"), "The lamp.", label="Lamp", group="Pins")
        voltage: str = option(text(), "Declared unlike the OpenEVSE's.", default="it's low", label="Voltage")


@pytest.fixture
def sections(monkeypatch):
    monkeypatch.setattr(registry, "load_target", lambda target, load=registry.load_target: (
        LampDriver if target == "lamp" else load(target)
    ))  # fmt: skip
    monkeypatch.setitem(registry.DRIVERS, "lamp", registry.Entry("lamp", "evsed-lamp", title="Lamp board"))
    return all_sections()


def test_a_new_board_reaches_the_example_with_one_line_in_the_registry(sections):
    block = next(block for block in example.configuration(sections).split("\n\n") if "Lamp board" in block)
    for line in (
        "# For Lamp board. Needs the package evsed-lamp.",
        "#\toption driver 'lamp'",
        "#\t# How long <it> glows | shines. (0.5 to 60 s)",
        "#\t#option glow '5'",
        "#\toption pin 'lamp'",
        r"#	#option voltage 'it'\''s low'",
    ):
        assert line in block.splitlines()


def test_a_new_board_reaches_the_form(sections):
    lines = luci.modules(sections)["station"].splitlines()
    (glow,) = (line for line in lines if 'name: "glow"' in line)
    assert all(part in glow for part in ('label: _("Glow")', "range: [ 0.5, 60 ]", '[ { driver: "lamp" } ]'))
    assert sum('[ "lamp", _("Lamp board"), "evsed-lamp" ]' in line for line in lines) == 1
    assert sum('name: "voltage"' in line for line in lines) >= 2


def test_a_table_replaces_what_is_between_its_markers_and_nothing_else(sections):
    page = "Before.\n<!-- generated: options controller lamp -->\nold\n<!-- end generated -->\nAfter.\n"
    filled = docs.fill(page, sections)
    lines = filled.splitlines()
    assert r"| `glow` | `5` | 0.5 to 60 s | How long \<it> glows \| shines. |" in lines
    assert "| `pin` | required | the name of an `output` section | The lamp. |" in lines
    assert (lines[0], lines[-1], "old" in lines) == ("Before.", "After.", False)
    assert docs.fill(filled, sections) == filled


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (
            "<!-- generated: options site -->\nText.\n<!-- generated: faults -->\n<!-- end generated -->",
            "lacks",
        ),
        ("<!-- generated: options sight -->\n<!-- end generated -->", "no generated table 'options sight'"),
        ("<!-- generated: options controller lump -->\n<!-- end generated -->", "no variant 'lump'"),
    ],
)
def test_a_wrong_marker_is_an_error_and_swallows_no_text(page, words):
    with pytest.raises(DeclarationError, match=words):
        docs.fill(page, all_sections())

"""Every language has every text of the template, with the same placeholders."""

import json
import re
import subprocess

import pytest

from generators import APP
from generators.translations import TEMPLATE
from packaging_tools.translations import LANGUAGES

MESSAGE = re.compile(r'^(?:msgctxt (".+")\n)?msgid (".+")\nmsgstr (".*")$', re.MULTILINE)
SAMPLE = 'msgid "%s of %d"\nmsgstr "%s von %d"\n\nmsgid "By {owner}"\nmsgstr "Von {owner}"\n'


def messages(text):
    """An English text is followed by its context, if it has one."""
    return {
        json.loads(english) + note: json.loads(translated)
        for note, english, translated in MESSAGE.findall(text)
    }


def placeholders(text):
    """LuCI fills those with a % in their order, and the pages fill those in braces by name."""
    return re.findall(r"%.", text), sorted(re.findall(r"\{\w*\}", text))


def faults(template, translation):
    wanted, given = messages(template), messages(translation)
    return [
        *(f"missing: {text}" for text in wanted if not given.get(text)),
        *(f"unused: {text}" for text in given.keys() - wanted.keys()),
        *(f"placeholders: {a}" for a, b in given.items() if b and placeholders(a) != placeholders(b)),
        # LuCI's forms take their labels and descriptions as HTML.
        *(f"markup: {a}" for a, b in given.items() if (set(b) - set(a)) & set("<>&")),
        *(f"unchecked: {line}" for line in translation.splitlines() if line.startswith("#, fuzzy")),
    ]


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_translation_is_complete_and_well_formed_and_says_who_made_it(language):
    path = APP / "po" / language / "evsed.po"
    template, translation = TEMPLATE.read_text(encoding="utf-8"), path.read_text(encoding="utf-8")

    assert len(messages(template)) == template.count("\nmsgid ")
    assert faults(template, translation) == []
    assert "language model" in translation.splitlines()[0]
    checked = subprocess.run(["msgfmt", "--check", "-o", "-", path], capture_output=True, check=False)
    assert checked.returncode == 0, checked.stderr.decode()


def test_no_word_that_means_something_else_in_luci_goes_without_a_context():
    """LuCI has one table for all apps, so ours would rename the firewall's ports."""
    assert (
        messages(TEMPLATE.read_text(encoding="utf-8")).keys() & {"Port", "Ports", "Export", "Refresh"}
        == set()
    )


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"%s von %d"', '""', "missing"),
        ('"%s von %d"', '"%s von %d', "missing"),
        ("%s von %d", "%d von %s", "placeholders"),
        ("%s von %d", "%s von", "placeholders"),
        ("Von {owner}", "Von {Besitzer}", "placeholders"),
        ("Von {owner}", "<b>{owner}", "markup"),
        ('msgid "By', 'msgid "Gone"\nmsgstr "Weg"\n\nmsgid "By', "unused"),
        ('msgid "By', '#, fuzzy\nmsgid "By', "unchecked"),
    ],
)
def test_each_kind_of_mistake_is_found(old, new, fault):
    assert [each.partition(":")[0] for each in faults(SAMPLE, SAMPLE.replace(old, new))] == [fault]

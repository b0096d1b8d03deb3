"""Translations are compiled without the SDK, into the bytes that its po2lmo writes."""

import hashlib
import subprocess

import pytest

from packaging_tools.lmo import compile_po
from packaging_tools.model import ROOT
from tests.support.programs import built_peer

SAMPLE = r"""# A comment with "quotes"
msgid ""
msgstr ""
"Language: de\n"
"Plural-Forms: nplurals=2; plural=n != 1;\n"

#: somewhere.js:1
msgid "Port"
msgstr "Ladepunkt"

msgid "Change…"
msgstr "Ändern…"

msgid "20 °C ±"
msgstr ""
"Zwei \"Zeilen\" "
"mit \\ und \n"

msgid "Café"
msgstr "a"

msgid "Solar"
msgstr "Solar"

msgid "Not translated"
msgstr ""

msgctxt "verb"
msgid "Start"
msgstr "Starten"

msgid "%d session"
msgid_plural "%d sessions"
msgstr[0] "%d Ladung"
msgstr[1] "%d Ladungen"

#~ msgid "Gone"
#~ msgstr "Weg"
"""
# Of the file that LuCI's po2lmo makes from it.
RECORDED = "eddad2772fadb85690645d3d7eadd31fff085a5d01a0bded72072fec47cc7f3f"


def test_the_sample_compiles_to_the_recorded_bytes():
    assert hashlib.sha256(compile_po(SAMPLE)).hexdigest() == RECORDED


@pytest.mark.parametrize(
    "source", [None, *ROOT.glob("files/luci/po/*/evsed.po")], ids=lambda path: path and path.parent.name
)
def test_po2lmo_writes_the_same(source, tmp_path):
    text = source.read_text(encoding="utf-8") if source else SAMPLE
    (tmp_path / "in.po").write_text(text, encoding="utf-8")

    subprocess.run([built_peer("po2lmo"), "in.po", "out.lmo"], cwd=tmp_path, check=True)

    assert compile_po(text) == (tmp_path / "out.lmo").read_bytes()

import codecs
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.config import uci
from tests.support.programs import built_peer

AS_PEOPLE_WRITE_IT = """\
package evsed
# a comment's quote
config evsed main   # trailing
\toption a bare
    option "b" "double \\"quoted\\" # not a comment"
\toption c 'it'\\''s'
\toption d 'first'
\toption d 'second'
\toption empty ''
\tlist e 1
\tlist e "two words"
\toption f 'two
lines'
\toption g 'Grüße'

config 'controller'
\toption h a\\ b
config evsed 'main'
\toption i continued
"""
MEANING = [
    (
        "evsed",
        "main",
        {
            "a": ("bare",),
            "b": ('double "quoted" # not a comment',),
            "c": ("it's",),
            "d": ("second",),
            "e": ("1", "two words"),
            "f": ("two\nlines",),
            "g": ("Grüße",),
            "i": ("continued",),
        },
    ),
    ("controller", "", {"h": ("a b",)}),
]


def meaning(sections):
    return [(s.type, s.name, {name: entry.values for name, entry in s.entries.items()}) for s in sections]


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.rstrip().encode(),
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
    ],
    ids=["plain", "no last newline", "BOM and CRLF", "UTF-16"],
)
def test_uci_is_read_as_people_write_it(tmp_path, encode):
    (tmp_path / "evsed").write_bytes(encode(AS_PEOPLE_WRITE_IT))
    assert meaning(uci.read(str(tmp_path / "evsed"))) == MEANING


def test_the_real_uci_reads_the_same(tmp_path):
    (tmp_path / "evsed").write_text(AS_PEOPLE_WRITE_IT)
    command = [built_peer("uci"), "-c", tmp_path, "-t", tmp_path, "export", "evsed"]
    exported = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert meaning(uci.parse(exported)) == MEANING


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("config a\n\n optoin b c", "f:3: unknown keyword 'optoin'; did you mean 'option'?"),
        ("option b c", "f:1: option b comes before any 'config' line"),
        ("config a\n option b 'c\n\n", "f:2: a quote is never closed"),
        ("config a\n option b=c", "f:2: option name 'b=c' may hold only"),
        ("config a\n option b two words", "f:2: option b has more than one value"),
        ("config a 'my-name'", "f:1: section name 'my-name' may hold only"),
        ("config a x\nconfig b x", "f:2: the name 'x' is already used on line 1"),
        ("config", "f:1: 'config' needs a name"),
    ],
)
def test_a_mistake_names_its_line(text, message):
    with pytest.raises(uci.ConfigError) as raised:
        uci.parse(text, "f")
    assert str(raised.value).startswith(message)


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"c a\no b caf\xe9\n", ":2: is not UTF-8"), (b"c\0o\0", "NUL"), (b"#" * (1 << 21), "larger than")],
    ids=["Latin-1", "NUL", "huge"],
)
def test_a_file_that_is_not_a_configuration_is_refused(tmp_path, data, message):
    (tmp_path / "evsed").write_bytes(data)
    with pytest.raises(uci.ConfigError, match=message):
        uci.read(str(tmp_path / "evsed"))


QUOTINGS = [
    lambda value: "'" + value.replace("'", "'\\''") + "'",
    lambda value: '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"',
]
values = st.text(st.characters(codec="utf-8", exclude_characters="\r\0"), min_size=1)


@given(st.lists(st.tuples(values, st.sampled_from(QUOTINGS)), min_size=1, max_size=5))
def test_any_value_survives_quoting(items):
    text = "config a\n" + "".join(f"\tlist b {quote(value)} # note\n" for value, quote in items)
    assert meaning(uci.parse(text)) == [("a", "", {"b": tuple(value for value, _ in items)})]


@given(st.lists(st.sampled_from(["config", "option", "list", "a", " ", "\n", "'", '"', "\\", "#", ";", "é"])))
def test_any_text_is_read_or_refused_with_a_line(pieces):
    text = "config a\n" + "".join(pieces)
    message = ""
    try:
        assert uci.parse(text, "f")[0].type == "a"
    except uci.ConfigError as error:
        message = str(error)
    assert not message or 2 <= int(message.split(":")[1]) <= text.count("\n") + 1

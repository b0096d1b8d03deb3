"""Compiles a translation into the file that LuCI reads, as the SDK's po2lmo does.

The file holds the translated texts, each padded to 4 bytes; then an index of four big-endian numbers for
each (the hash of the original, the number of plural forms, offset, length), sorted; then the index's offset.
"""

import re
import struct
from collections.abc import Iterator

_FIELD = re.compile(r'^(msg\w+)(?:\[\d\])? ((?:".*"\s*)+)', re.MULTILINE)
_MASK = 0xFFFFFFFF


def compile_po(text: str) -> bytes:
    texts, index = b"", []
    for key, forms, translation in _entries(text):
        data = translation.encode()
        index.append((key, forms, len(texts), len(data)))
        texts += data + bytes(-len(data) % 4)
    return (
        texts + b"".join(struct.pack(">4I", *each) for each in sorted(index)) + struct.pack(">I", len(texts))
    )


def _entries(text: str) -> Iterator[tuple[int, int, str]]:
    for block in re.split(r"\n\s*\n", text):
        fields = [(name, _unquote(quoted)) for name, quoted in _FIELD.findall(block)]
        source = dict(fields)
        forms = [value for name, value in fields if name == "msgstr"]
        if not source.get("msgid"):
            if rule := re.search(r"Plural-Forms: (.*?)\\n", "".join(forms)):
                yield 0, 0, rule[1]
            continue
        key = f"{source['msgctxt']}\1{source['msgid']}" if "msgctxt" in source else source["msgid"]
        for number, translation in enumerate(forms):
            name = f"{key}\2{number}" if "msgid_plural" in source else key
            if translation not in ("", name):
                yield _hash(name), len(forms), translation


def _unquote(quoted: str) -> str:
    """LuCI leaves every other escape, such as that of a line break, as it is written."""
    joined = "".join(line.strip()[1:-1] for line in quoted.splitlines())
    return re.sub(r'\\(["\\])', r"\1", joined)


def _hash(text: str) -> int:
    """Paul Hsieh's SuperFastHash, by which LuCI looks a text up."""
    data = text.encode()
    value = len(data)
    whole = len(data) - len(data) % 4

    def mixed(added: int, left: int, extra: int, right: int) -> int:
        total = (value + added) & _MASK
        total = (total ^ total << left ^ extra) & _MASK
        return (total + (total >> right)) & _MASK

    for low, high in struct.iter_unpack("<2H", data[:whole]):
        value = mixed(low, 16, high << 11, 11)
    match len(data) - whole:
        case 3:
            low, last = struct.unpack("<Hb", data[whole:])
            value = mixed(low, 16, last << 18, 11)
        case 2:
            value = mixed(struct.unpack("<H", data[whole:])[0], 11, 0, 17)
        case 1:
            value = mixed(struct.unpack("b", data[whole:])[0], 10, 0, 1)
    for left, right in ((3, 5), (4, 17), (25, 6)):
        value = mixed(0, left, 0, right)
    return value

"""Writes plain data as a LuCI module."""

import json
from collections.abc import Mapping

# LuCI has one table of translations for all its apps, and the others mean something else by these words.
_OWN_MEANING = {"Port", "Ports", "Export", "Refresh"}


class Text(str):
    """A text that LuCI translates."""


def module(members: Mapping[str, object], source: str) -> str:
    head = f"'use strict';\n'require baseclass';\n\n/* Written by 'make generate', from {source}. */\n"
    return f"{head}return baseclass.extend({_literal(members, 0)});\n"


def _literal(value: object, depth: int) -> str:
    """What does not fit on a line has a line for each member, so that a change makes a small diff."""
    if isinstance(value, Mapping):
        keys = [key if str(key).isidentifier() else json.dumps(key) for key in value]
        members = [
            f"{key}: {_literal(each, depth + 1)}" for key, each in zip(keys, value.values(), strict=True)
        ]
        opening, closing = "{}"
    elif isinstance(value, list | tuple):
        members = [_literal(each, depth + 1) for each in value]
        opening, closing = "[]"
    else:
        written = json.dumps(value, ensure_ascii=False)
        context = ', "evsed"' if value in _OWN_MEANING else ""
        return f"_({written}{context})" if isinstance(value, Text) and value else written
    line = f"{opening} {', '.join(members)} {closing}"
    if depth > 3 or (len(line) < 120 and "\n" not in line):
        return line
    indent = "\n" + "\t" * depth
    return f"{opening}{indent}\t" + f",{indent}\t".join(members) + f"{indent}{closing}"

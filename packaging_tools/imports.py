"""Finds what code needs on OpenWrt, which splits Python's standard library into packages."""

import ast
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from packaging_tools.libraries import LIBRARIES
from packaging_tools.model import ROOT

# What python3-light lacks, by the package python3-NAME that brings it.
STANDARD_PARTS = {
    "asyncio": "asyncio",
    "cgi": "cgi cgitb",
    "codecs": "_codecs_cn _codecs_hk _codecs_iso2022 _codecs_jp _codecs_kr _codecs_tw unicodedata",
    "ctypes": "ctypes _ctypes",
    "dbm": "dbm _dbm _gdbm",
    "decimal": "decimal _decimal",
    "distutils": "distutils",
    "email": "email",
    "lib2to3": "lib2to3",
    "logging": "logging",
    "lzma": "lzma _lzma",
    "multiprocessing": "multiprocessing _multiprocessing",
    "ncurses": "curses _curses _curses_panel",
    "openssl": "_hashlib _ssl",
    "pydoc": "doctest pydoc pydoc_data",
    "readline": "readline",
    "sqlite3": "sqlite3 _sqlite3",
    "unittest": "unittest",
    "urllib": "urllib",
    "uuid": "uuid _uuid",
    "venv": "ensurepip venv",
    "xml": "xml xmlrpc _elementtree pyexpat",
}
# From a module that is not ours to its package.
PROVIDERS = {
    **{module: f"python3-{part}" for part, modules in STANDARD_PARTS.items() for module in modules.split()},
    **{library.module: library.name for library in LIBRARIES},
    "serial": "python3-pyserial",
    "paho": "python3-paho-mqtt",
    "zmq": "python3-pyzmq",
}
# What OpenWrt's own packages depend on, besides python3-light.
THEIR_NEEDS = {
    "python3-urllib": ["python3-email"],
    "python3-pyserial": ["python3-logging", "python3-urllib"],
    "python3-paho-mqtt": ["python3-uuid"],
}
# It ends with the first blank line after the last line that could begin an import.
_HEAD = re.compile(rb".*^(?:import|from)\b.*?\n\n", re.DOTALL | re.MULTILINE)


def module_name(source: Path) -> str:
    return ".".join(source.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported_by(source: Path) -> Iterator[str]:
    """The names that importing this file imports, its own parent included.

    An import inside a function, an `if` or a `try` is optional, and the code says what to install for it.
    """
    yield module_name(source).rpartition(".")[0]
    for node in _up_to_the_last_import(source).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _up_to_the_last_import(source: Path) -> ast.Module:
    """Parsing all of every module would take most of a build's time."""
    text = source.read_bytes()
    if head := _HEAD.match(text + b"\n\n"):
        with contextlib.suppress(SyntaxError):  # the cut is inside a statement
            return ast.parse(head[0], source)
    return ast.parse(text, source)

"""A package for each language in files/luci/po, named and laid out as LuCI's own are."""

import functools
import tempfile
from pathlib import Path

from packaging_tools.lmo import compile_po
from packaging_tools.model import ROOT, Package, PackagingError, Tree

# As LuCI's list of languages shows them.
LANGUAGES = {"de": "Deutsch (German)", "it": "Italiano (Italian)"}


@functools.cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    """It is deleted when the program ends."""
    return tempfile.TemporaryDirectory()


def _package(source: Path) -> Package:
    code = source.parent.name
    if code not in LANGUAGES:
        raise PackagingError(f"add the language {code} to packaging_tools/translations.py")
    name = f"luci-i18n-evsed-{code}"
    # The package's script runs what is in /etc/uci-defaults once.
    offer = f"uci set luci.languages.{code}='{LANGUAGES[code]}'; uci commit luci\n"
    files = {
        f"usr/lib/lua/luci/i18n/evsed.{code}.lmo": compile_po(source.read_text(encoding="utf-8")),
        f"etc/uci-defaults/{name}": offer.encode(),
    }
    root = Path(_scratch().name, code)
    for path, data in files.items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(data)
    return Package(
        name=name,
        description=f"The charging station's pages in {LANGUAGES[code]}, translated by a language model.",
        depends=("luci-app-evsed",),
        trees=(Tree(root, "/"),),
        section="luci",
        scripts={"postinst": "luci-postinst"},
    )


@functools.cache
def translations() -> tuple[Package, ...]:
    return tuple(map(_package, sorted(ROOT.glob("files/luci/po/*/evsed.po"))))

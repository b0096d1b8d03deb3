"""Every generated file, with the text that it should have."""

from pathlib import Path

from generators import RESOURCES, ROOT, docs, example, luci, rights, translations
from generators.sections import all_sections
from packaging_tools import feed

EXAMPLE = ROOT / "files/evsed/etc/config/evsed"


def generated_files() -> dict[Path, str]:
    """Raises DeclarationError."""
    sections = all_sections()
    files = {EXAMPLE: example.configuration(sections), rights.ACL: rights.access_list()}
    files |= {RESOURCES / f"evsed/generated/{name}.js": text for name, text in luci.modules(sections).items()}
    files[translations.TEMPLATE] = translations.template(files)
    return files | docs.pages(ROOT, sections) | feed.generate()


def stale_files() -> dict[Path, str]:
    return {
        path: text
        for path, text in generated_files().items()
        if not path.exists() or path.read_text(encoding="utf-8") != text
    }

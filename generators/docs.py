"""Fills the tables of the manual. A page asks for one with a pair of comments, each on a line of its own:

<!-- generated: options site -->
<!-- end generated -->
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from evsed import registry
from evsed.station.faults import Fault
from evsed.station.reasons import Reason
from evsed.station.session_fields import SESSION_FIELDS
from generators.sections import DeclarationError, Field, SectionKind
from generators.wording import accepted_values, condition

OPENING = re.compile(r"^<!-- generated: ([\w -]+?) -->$", re.MULTILINE)
_BLOCK = re.compile(
    rf"({OPENING.pattern})\n(?:(?!<!-- generated).*\n)*?(<!-- end generated -->)", re.MULTILINE
)

Row = Sequence[str]


def pages(root: Path, sections: Sequence[SectionKind]) -> dict[Path, str]:
    """Each page that has a generated table. Raises DeclarationError."""
    filled = {}
    for path in [root / "README.md", *sorted((root / "docs").rglob("*.md"))]:
        text = path.read_text(encoding="utf-8")
        if OPENING.search(text):
            try:
                filled[path] = fill(text, sections)
            except DeclarationError as error:
                raise DeclarationError(f"{path.relative_to(root)}: {error}") from None
    return filled


def fill(text: str, sections: Sequence[SectionKind]) -> str:
    if len(OPENING.findall(text)) != len(_BLOCK.findall(text)):
        raise DeclarationError("a generated table lacks its <!-- end generated -->")
    return _BLOCK.sub(lambda block: f"{block[1]}\n{_table(block[2], sections)}\n{block[3]}", text)


def _table(name: str, sections: Sequence[SectionKind]) -> str:
    by_name = {section.name: section for section in sections}
    match name.split():
        case ["options", kind, *variants] if kind in by_name:
            return _options(by_name[kind], variants)
        case ["faults"]:
            rows: list[Row] = [(str(int(fault)), fault.text, fault.origin, fault.advice) for fault in Fault]
            return _markdown(("Code", "Text", "From", "What to do"), rows)
        case ["reasons"]:
            return _markdown(("Code", "Text"), ((f"`{reason}`", reason.text) for reason in Reason))
        case ["session", "fields"]:
            rows = [(f"`{field.name}`", f"`{field.csv}`", field.label) for field in SESSION_FIELDS]
            return _markdown(("Field", "CSV column", "Meaning"), rows)
        case ["sections"]:
            return _markdown(("Section", "For", "Package"), map(_section_row, sections))
        case ["boards"]:
            boards = registry.DRIVERS.items()
            rows = [(entry.title, f"`{driver}`", f"`{entry.package}`") for driver, entry in boards]
            return _markdown(("Board", "`driver`", "Package"), rows)
    raise DeclarationError(f"there is no generated table '{name}'")


def _section_row(section: SectionKind) -> Row:
    entry = section.entry
    packages = dict.fromkeys(each.package for each in (entry, *entry.variants.values()))
    return (
        f"`{section.name}`",
        f"{entry.title}. {entry.summary}",
        ", ".join(f"`{each}`" for each in packages if each),
    )


def _options(section: SectionKind, variants: Sequence[str]) -> str:
    """Without variants, the options that all have. With some, those that these have besides."""
    if unknown := set(variants) - set(section.entry.variants):
        raise DeclarationError(f"config {section.name} has no variant '{unknown.pop()}'")
    fields = [
        field
        for field in section.fields
        if (not set(variants).isdisjoint(field.variants) if variants else not field.variants)
    ]
    rows = [_option_row(field, variants) for field in fields]
    return (
        _markdown(("Option", "Default", "Values", "Meaning"), rows)
        if rows
        else "It has no options of its own."
    )


def _option_row(field: Field, variants: Sequence[str]) -> Row:
    default = f"`{field.default}`" if field.default else field.shown.get("unset", "")
    example = field.shown.get("example") and not field.option.secret
    values = accepted_values(field, "`") or (f"such as `{field.example}`" if example else "text")
    users = [f"`{variant}`" for variant in variants if variant in field.variants]
    only = f"Only for {', '.join(users)}." if len(users) < len(variants) else ""
    help_text = re.sub(r"[<*]", r"\\\g<0>", field.option.help)
    return (
        f"`{field.name}`",
        "required" if field.required else default,
        f"A list: {values}" if field.option.is_list else values,
        " ".join(filter(None, (help_text, condition(field, "`"), only))),
    )


def _markdown(head: Row, rows: Iterable[Row]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (head, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(head), *lines[1:]])

"""The configuration that the package installs: every section and option, commented out."""

import textwrap
from collections.abc import Iterator, Sequence

from generators.sections import Field, SectionKind
from generators.wording import accepted_values, condition, unset_meaning

_WIDTH = 104
_HEAD = """\
# EVSEsd. Every kind of section is shown with all its options; the manual has the details.
# To use a section, take one # from each of its lines, then run:  service evsed reload
# The options that keep a # are optional. They show the default, unless they say "example".
# Any section but the first can be switched off with  option enabled '0'.
# uci and LuCI drop all comments when they save this file.
"""
_PAGES = {
    "station": "The station. The daemon starts once there is a controller.",
    "energy": "Energy",
    "access": "Cards and pins",
    "home": "Home automation",
    "backends": "Back ends. Only one of these, or the cards above, can decide who charges at a port.",
}


def configuration(sections: Sequence[SectionKind]) -> str:
    (main,) = (section for section in sections if section.name == "evsed")
    blocks = [_HEAD, "".join(f"{line}\n" for line in _section(main, "", "main"))]
    for page, heading in _PAGES.items():
        blocks.append(f"# ---- {heading}\n")
        for section in sections:
            if section.entry.page == page and section is not main:
                blocks += _commented(section)
    return "\n".join(blocks)


def _commented(section: SectionKind) -> Iterator[str]:
    """One block, or one for each group of variants that have the same options."""
    entry = section.entry
    groups: dict[tuple[int, ...], list[str]] = {}
    for variant in [*([""] if entry.target else []), *entry.variants]:
        groups.setdefault(tuple(map(id, section.fields_of(variant))), []).append(variant)
    for index, variants in enumerate(groups.values()):
        chosen = [entry.variants.get(variant, entry) for variant in variants]
        sentences = [f"{entry.title}. {entry.summary}"] if index == 0 else []
        if variants != [""]:
            sentences.append(f"For {', '.join(each.title for each in chosen if each is not entry)}.")
        packages = dict.fromkeys(each.package for each in chosen if each.package != "evsed")
        sentences += (f"Needs the package {package}." for package in packages)
        name = entry.named if index == 0 or not entry.named else f"{entry.named}_{index + 1}"
        heading = [f"# {line}" for line in textwrap.wrap(" ".join(sentences), _WIDTH, break_on_hyphens=False)]
        body = [f"#{line}" for line in _section(section, variants[0], name, variants)]
        yield "".join(f"{line}\n" for line in heading + body)


def _section(section: SectionKind, variant: str, name: str, alike: Sequence[str] = ()) -> Iterator[str]:
    yield f"config {section.name} '{name}'" if name else f"config {section.name}"
    for field in section.fields_of(variant):
        if field.name != section.entry.chosen_by:
            yield from _option(field)
        elif variant:
            others = f"  # or {', '.join(alike[1:])}" if alike[1:] else ""
            yield f"\toption {field.name} '{variant}'{others}"


def _option(field: Field) -> Iterator[str]:
    values = accepted_values(field) if field.type.range or field.type.choices else ""
    remarks = [field.option.help, values and f"({values})", condition(field), unset_meaning(field)]
    for line in textwrap.wrap(" ".join(filter(None, remarks)), _WIDTH, break_on_hyphens=False):
        yield f"\t# {line}"
    keyword = "list" if field.option.is_list else "option"
    value = (field.default or field.example).replace("'", r"'\''")
    if field.required or field.shown.get("typical"):
        yield f"\t{keyword} {field.name} '{value}'"
    else:
        yield f"\t#{keyword} {field.name} '{value}'{'  # example' if value and not field.default else ''}"

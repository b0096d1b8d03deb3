"""The data that the LuCI app takes from the daemon: its forms, its texts and a session's fields.

evsed/forms.js explains the members of a form's description.
"""

import itertools
from collections.abc import Sequence

from evsed import registry
from evsed.config.values import ONE_LINE
from evsed.station.checklist import HINTS, Task
from evsed.station.faults import Fault
from evsed.station.reasons import Reason
from evsed.station.session_fields import SESSION_FIELDS
from evsed.station.sessions import EndReason, StartedBy
from evsed.station.wiring_test import Outcome
from generators.javascript import Text, module
from generators.sections import DeclarationError, Field, SectionKind

PAGES = ("station", "energy", "access", "home", "backends")

Description = dict[str, object]


def modules(sections: Sequence[SectionKind]) -> dict[str, str]:
    """By their names in evsed/generated/. Each page has its own, so that it loads only its forms."""
    for section in sections:
        if section.entry.package and section.entry.page not in PAGES:
            raise DeclarationError(f"the entry of config {section.name} needs a page: {', '.join(PAGES)}")
    forms = {page: [_form(each) for each in sections if each.entry.page == page] for page in PAGES}
    source = "evsed/registry.py and the options' declarations"
    return {page: module({"sections": forms[page]}, source) for page in PAGES} | {
        "texts": module(_texts(), "the codes in evsed/station/"),
        "session": module({"fields": _session_fields()}, "evsed/station/session_fields.py"),
    }


def _texts() -> Description:
    return {
        "faults": {int(fault): [Text(fault.text), Text(fault.advice)] for fault in sorted(Fault) if fault},
        "reasons": {str(reason): Text(reason.text) for reason in Reason},
        "endReasons": {str(reason): Text(reason.text) for reason in EndReason},
        "starters": {str(starter): Text(starter.text) for starter in StartedBy},
        "wiringOutcomes": {str(outcome): Text(outcome.text) for outcome in Outcome},
        "tasks": {str(task): [Text(task.text), Text(HINTS[task])] for task in Task},
        "sections": {name: Text(entry.title) for name, entry in registry.SECTIONS.items()},
    }


def _session_fields() -> list[Description]:
    return [
        {"name": field.name, "kind": str(field.kind), "label": Text(field.label), "csv": field.csv}
        for field in SESSION_FIELDS
    ]


def _form(section: SectionKind) -> Description:
    entry = section.entry
    return _present(
        type=section.name,
        title=Text(entry.title),
        help=Text(entry.summary),
        add=Text(entry.add),
        package=entry.package if entry.package != "evsed" else "",
        single=entry.single,
        implied=entry.implied,
        fixed=section.name == "evsed",
        named=bool(entry.named),
        options=[_field(field, section) for field in section.fields],
    )


def _field(field: Field, section: SectionKind) -> Description:
    option, value_type, shown, entry = field.option, field.type, field.shown, section.entry
    checked = value_type.pattern not in ("", ONE_LINE)
    choices = [[value, Text(label)] for value, label in (value_type.choices or {}).items()]
    if field.name == entry.chosen_by:
        packages = {
            name: each.package for name, each in entry.variants.items() if each.package != entry.package
        }
        choices = [[*each, packages[each[0]]] if each[0] in packages else each for each in choices]
    conditions = ({entry.chosen_by: field.variants} if field.variants else {}) | field.conditions
    combinations = itertools.product(*conditions.values()) if conditions else ()
    return _present(
        name=field.name,
        kind=value_type.kind,
        label=Text(field.label),
        unit=shown.get("unit"),
        help=Text(option.help),
        default=field.default,
        unset=Text(shown.get("unset", "")),
        example="" if option.secret else shown.get("example"),
        required=field.required,
        list=option.is_list
        and ("commas" if option.commas else "spaces" if option.split is str.split else "lines"),
        secret=option.secret,
        range=value_type.kind != "port" and value_type.range,
        choices=choices,
        section=value_type.section,
        longest=value_type.longest,
        pattern=checked and value_type.pattern,
        expected=checked and Text(value_type.expected),
        tab=Text(shown.get("group", "")),
        column=shown.get("column", field.required and not option.secret),
        when=[dict(zip(conditions, values, strict=True)) for values in combinations],
    )


def _present(**members: object) -> Description:
    return {name: value for name, value in members.items() if value}

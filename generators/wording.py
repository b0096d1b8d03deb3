"""Phrases about an option that the example configuration and the docs share."""

from generators.sections import Field, digits


def accepted_values(field: Field, quote: str = "") -> str:
    """`quote` surrounds each word that is typed as it stands."""
    value_type, unit = field.type, field.shown.get("unit", "")
    if value_type.kind == "port":
        return "a port's number"
    if value_type.kind == "boolean":
        return f"{quote}0{quote} or {quote}1{quote}"
    if value_type.kind == "weekday":
        return f"days, such as {quote}mon-fri{quote} or {quote}sat,sun{quote}"
    if value_type.kind == "reference":
        article = "an" if value_type.section[0] in "aeiou" else "a"
        return f"the name of {article} {quote}{value_type.section}{quote} section"
    if value_type.range:
        low, high = map(digits, value_type.range)
        return f"{low} to {high} {unit}".rstrip()
    return ", ".join(f"{quote}{value}{quote}" for value in value_type.choices or ())


def condition(field: Field, quote: str = "") -> str:
    needs = [
        f"{quote}{name}{quote} {' or '.join(f'{quote}{value}{quote}' for value in values)}"
        for name, values in field.conditions.items()
    ]
    return f"Only with {' and '.join(needs)}." if needs else ""


def unset_meaning(field: Field) -> str:
    return f"If left out: {field.shown['unset']}." if "unset" in field.shown else ""

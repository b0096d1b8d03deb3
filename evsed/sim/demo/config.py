"""Writes UCI text."""


def section(kind: str, name: str = "", /, **options: object) -> str:
    """A list or tuple becomes a UCI list."""
    lines = [f"config {kind} {_quoted(name)}" if name else f"config {kind}"]
    for option, value in options.items():
        if isinstance(value, list | tuple):
            lines += [f"\tlist {option} {_quoted(each)}" for each in value]
        else:
            lines.append(f"\toption {option} {_quoted(value)}")
    return "\n".join(lines) + "\n\n"


def _quoted(value: object) -> str:
    return "'" + str(value).replace("'", r"'\''") + "'"

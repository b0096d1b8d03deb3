"""Every Python name, argument and option that a release has offered is still there."""

from pathlib import Path

import pytest

from tests.released.interface import attributes, find, parameters, section_options

LISTS = sorted(Path(__file__).parent.glob("interface_*.txt"))


def takes_the_same_calls(released, present):
    """Arguments keep their names, places and defaults, and a new one has a default."""

    def bare(parameter):
        return parameter.strip("*=")

    by_name = {bare(parameter): parameter for parameter in present}
    by_place = [bare(parameter) for parameter in released if not parameter.startswith("*")]
    optional = {bare(parameter) for parameter in present if parameter.endswith("=")}
    required = {bare(parameter) for parameter in released if not parameter.endswith("=")}
    return (
        [parameter.rstrip("=") for parameter in present[: len(by_place)]] == by_place
        and all(bare(parameter) in by_name for parameter in released)
        and by_name.keys() - optional <= required
    )


def still_holds(line):
    kind, name, *rest = line.split(" ")
    try:
        if kind == "option":
            default = section_options(name)[rest[0]]
            return " ".join(rest[1:]) in ("", default)
        found = find(name)
    except (ImportError, AttributeError, KeyError):
        return False
    if kind == "call":
        return takes_the_same_calls(rest, parameters(found))
    if kind == "attribute":
        return hasattr(found, rest[0]) or rest[0] in attributes(found)
    return kind == "name" or str(found.value) == rest[0]


@pytest.mark.parametrize("released", LISTS, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(released):
    assert [line for line in released.read_text().splitlines() if not still_holds(line)] == []


@pytest.mark.parametrize(
    "line",
    [
        "name evsed.component:Gone",
        "attribute evsed.station.port:Port gone",
        "value evsed.station.status:Mode.SOLAR 2",
        "call evsed.station.port:Port.set_current self amperes",
        "call evsed.station.port:Port.set_current self",
        "call evsed.station.port:Port.set_current self current_a=",
        "option site gone",
        "option site phases 1",
    ],
)
def test_a_change_is_noticed(line):
    assert not still_holds(line)

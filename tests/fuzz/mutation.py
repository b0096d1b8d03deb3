"""Changes one value in a line of JSON. Changing bytes alone would seldom get past the JSON parser."""

import json
import random

ODD_VALUES = (
    *(None, True, False, [], {}, [[]], [None], "", " ", "0", "nan", "\ud800", "\0", "\u0661", "\u00df" * 20),
    *(
        0,
        -1,
        1,
        2,
        6,
        5.99,
        80,
        1e-320,
        -0.0,
        2**31,
        2**53 + 1,
        2**63 - 1,
        -(2**63),
        10**39,
        1e308,
        "x" * 300,
    ),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "1970-01-01T00:00:00Z", "9" * 30),
)


def mutate_json(data, seed):
    """Returns None if the line that it picks holds no JSON."""
    chance = random.Random(seed)
    lines = data.split(b"\n")
    index = chance.randrange(len(lines))
    start = min((at for at in map(lines[index].find, (b"[", b"{")) if at >= 0), default=0)
    try:
        root = [json.loads(lines[index][start:])]
        places = list(_places(root))
    except (ValueError, RecursionError):
        return None
    holder, key = chance.choice(places)
    if holder is not root and chance.random() < 0.15:
        del holder[key]
    else:
        holder[key] = chance.choice(ODD_VALUES)
    lines[index] = lines[index][:start] + json.dumps(root[0]).encode()
    return b"\n".join(lines)


def _places(holder):
    for key in range(len(holder)) if isinstance(holder, list) else holder:
        yield holder, key
        if isinstance(holder[key], list | dict):
            yield from _places(holder[key])

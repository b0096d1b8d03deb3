"""Writes a tally as the Markdown tables of docs/reliability.md."""

from collections import defaultdict

from tests.soak.findings import CHECKS


def tables(tally):
    groups = defaultdict(list)
    for name, count in sorted(tally.done.items()):
        group, _, what = name.partition(": ")
        groups[group].append(f"{what} ({count:,.0f})")
    checks = [(text, f"{tally.judged[name]:,}", tally.broken[name]) for name, text in CHECKS.items()]
    return "\n\n".join(
        [
            _table(("Part", "What happened, and how often"), [(g, "; ".join(groups[g])) for g in groups]),
            _table(("Check", "Judged", "Broken"), checks),
            _table(("Worst case", "Value"), [(what, round(n, 2)) for what, n in sorted(tally.worst.items())]),
        ]
    )


def _table(heads, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])

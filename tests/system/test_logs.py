import logging

from evsed.system.logs import BURST, REFILL_S, FloodFilter, LineFormatter


def record(message="again", line=1):
    return logging.LogRecord("evsed", logging.WARNING, "file.py", line, "%s", (message,), None)


def test_a_flood_is_held_back_and_counted_while_other_lines_pass():
    now = 0.0
    flood = FloodFilter(lambda: now)
    assert sum(flood.filter(record()) for _ in range(1000)) == BURST
    assert flood.filter(record(line=2))
    now += REFILL_S
    later = record("100%")
    assert flood.filter(later)
    assert later.getMessage() == f"100% ({1000 - BURST} like it were not logged)"


def test_outside_text_cannot_forge_a_line_or_drive_a_terminal():
    assert LineFormatter().format(record("a\nerror: b\x1b[2J")) == "warning: a\\x0aerror: b\\x1b[2J"

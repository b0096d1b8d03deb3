"""Looks at processes in /proc."""

import os


def children_of(pid):
    found = []
    for each in filter(str.isdecimal, os.listdir("/proc")):
        if _state(each)[1:] == [str(pid)]:
            found.append(int(each))
    return found


def is_running(pid):
    return _state(pid)[:1] not in ([], ["Z"])


def _state(pid):
    """Its state's letter and its parent."""
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[:2]
    except OSError:
        return []

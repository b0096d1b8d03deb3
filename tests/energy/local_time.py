"""Runs a test in a time zone, given as OpenWrt writes it to /etc/TZ, which needs no time zone database."""

import time
from datetime import datetime

import pytest

ROME = "CET-1CEST,M3.5.0,M10.5.0/3"


def unix(date):
    return datetime.fromisoformat(date).timestamp()


@pytest.fixture(autouse=True)
def in_rome():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", ROME)
        time.tzset()
        yield
    time.tzset()

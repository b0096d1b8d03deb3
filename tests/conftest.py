import contextlib
import gc
import importlib
import itertools

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# What each worker begins with. The long tests come first, so that the run does not end with idle cores, and
# only one worker needs a browser or builds the packages.
OPENINGS = (
    ("tests/luci/",),
    ("tests/daemon/", "tests/demo/", "tests/cli/", "tests/meters/", "tests/drivers/test_probe.py"),
    ("tests/packaging/", "tests/config/", "tests/drivers/wallbox/test_in_the_daemon.py"),
    ("tests/released/", "tests/energy/site/", "tests/ubus/"),
)


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    """Thousands of tests and their modules stay to the end, so the garbage collector need not visit them."""
    gc.disable()
    try:
        _import_own_share(session.config)
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def _import_own_share(config):
    """Each worker compiles other test modules first, and finds the byte code of the rest when it collects."""
    if not hasattr(config, "workerinput") or config.args != config.getini("testpaths"):
        return
    number, count = int(config.workerinput["workerid"].removeprefix("gw")), config.workerinput["workercount"]
    for path in sorted(config.rootpath.glob("tests/**/test_*.py"))[number::count]:
        with contextlib.suppress(Exception, pytest.skip.Exception):  # the collection meets it again
            importlib.import_module(".".join(path.relative_to(config.rootpath).with_suffix("").parts))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """xdist gives each worker an equal run of this list. An idle worker takes the end of another's."""
    if not hasattr(config, "workerinput"):
        return
    runs, rest = [[] for _ in range(config.workerinput["workercount"])], []
    for item in items:
        number = next((n for n, paths in enumerate(OPENINGS) if item.nodeid.startswith(paths)), None)
        (rest if number is None else runs[number % len(runs)]).append(item)
    for run in runs:
        room = max(len(items) // len(runs) - len(run), 0)
        run.extend(rest[:room])
        del rest[:room]
    items[:] = itertools.chain(*runs, rest)

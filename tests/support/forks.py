"""Runs the tests in several processes that are forked after one collection: pytest --forks 5

With xdist's -n, each worker collects everything again, which makes the whole run about 5 % longer.
"""

import contextlib
import itertools
import multiprocessing
import multiprocessing.connection
import os
import warnings

import pytest

# The long tests come first, so that the run does not end with idle cores.
FIRST = ("luci", "packaging", "daemon", "released", "demo", "energy", "cli", "drivers", "station", "bridges")
# One worker runs all of such a folder, whose tests share a browser or the built packages.
UNDIVIDED = ("luci", "packaging")
STOP_S = 10  # for a worker to end the programs of its fixtures


def pytest_addoption(parser):
    parser.addoption("--forks", type=int, default=0, help="run the tests in this many processes")


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    config = session.config
    if config.option.forks < 1 or config.option.collectonly or session.testsfailed:
        return None
    context, batches = multiprocessing.get_context("fork"), _batches(session.items)
    taken, stopping = context.Value("i", 0), context.RawValue("b", False)
    directory = config._tmp_path_factory.getbasetemp()
    workers, unreported = {}, dict.fromkeys(item.nodeid for item in session.items)
    try:
        for number in range(config.option.forks):
            inbox, outbox = context.Pipe(duplex=False)
            worker = _Worker(config, outbox, directory / f"worker{number}")
            process = context.Process(target=worker.run, args=(session, batches, taken, stopping))
            process.start()
            workers[inbox] = process
            outbox.close()
        for reports, warned in _messages(list(workers)):
            _replay(config, reports, warned)
            unreported.pop(reports[0]["nodeid"], None)
            if session.shouldfail or session.shouldstop:
                raise session.Failed(session.shouldfail or session.shouldstop)
        for process in workers.values():
            process.join()
    finally:
        stopping.value = True
        for process in workers.values():
            process.join(STOP_S)
            process.kill()
    if unreported or any(process.exitcode for process in workers.values()):
        session.shouldfail = f"a worker died; {len(unreported)} tests did not end: {list(unreported)[:3]}"
        raise session.Failed(session.shouldfail)
    return True


def _batches(items):
    def folder(item):
        return item.nodeid.partition("/")[2].partition("/")[0]

    ordered = sorted(items, key=lambda item: (*FIRST, folder(item)).index(folder(item)))
    groups = itertools.groupby(ordered, lambda item: folder(item) if folder(item) in UNDIVIDED else item.path)
    return [list(batch) for _, batch in groups]


def _messages(inboxes):
    while inboxes:
        for inbox in multiprocessing.connection.wait(inboxes):
            try:
                yield inbox.recv()
            except EOFError:
                inboxes.remove(inbox)


def _replay(config, reports, warned):
    hook = config.hook
    for data in reports:
        report = hook.pytest_report_from_serializable(config=config, data=data)
        hook.pytest_runtest_logreport(report=report)
    for fields in warned:
        details = {"when": "runtest", "nodeid": report.nodeid, "location": None}
        hook.pytest_warning_recorded.call_historic(
            kwargs={"warning_message": warnings.WarningMessage(*fields), **details}
        )


class _Worker:
    """In its process it is a plugin, which sends each test's reports and warnings to the parent."""

    def __init__(self, config, outbox, directory):
        self._config, self._outbox, self._directory = config, outbox, directory
        self._reports, self._warned = [], []

    def run(self, session, batches, taken, stopping):
        self._leave_the_parent()
        with contextlib.suppress(KeyboardInterrupt):
            self._run_batches(batches, taken, stopping)
        session._setupstate.teardown_exact(None)

    def _run_batches(self, batches, taken, stopping):
        while True:
            with taken.get_lock():
                number, taken.value = taken.value, taken.value + 1
            if number >= len(batches):
                return
            for item, following in itertools.pairwise([*batches[number], None]):
                if stopping.value:
                    return
                self._reports, self._warned = [], []
                self._config.hook.pytest_runtest_protocol(item=item, nextitem=following)
                self._outbox.send((self._reports, self._warned))

    def _leave_the_parent(self):
        """It needs its own files for captured output and its own directory, and must not print results."""
        capture = self._config.pluginmanager.getplugin("capturemanager")
        capture.stop_global_capturing()
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        capture.start_global_capturing()
        capture.suspend_global_capture()
        self._directory.mkdir()
        self._config._tmp_path_factory._basetemp = self._directory
        self._config.pluginmanager.register(self)

    def pytest_runtest_logreport(self, report):
        config = self._config
        self._reports.append(config.hook.pytest_report_to_serializable(config=config, report=report))

    def pytest_warning_recorded(self, warning_message):
        seen = warning_message
        self._warned.append((str(seen.message), seen.category, seen.filename, seen.lineno))

import asyncio
import contextlib
import os
import random
import resource
import signal
import sqlite3

import pytest

from evsed.sim.clock import SimClock
from evsed.station.errors import StoreError
from evsed.station.faults import Fault
from evsed.store import schema
from evsed.store.database import Database, StoreRefused
from evsed.store.outbox import Outbox
from evsed.store.store import RETRY_S, Store
from evsed.system.clock import LoopClock
from evsed.system.worker import InlineWorker, ThreadWorker
from tests.station.rig import QuickRig
from tests.support.rig import NOT_PAUSING, PAUSING


@contextlib.contextmanager
def full_disk():
    """No file of this process can take another byte. Unlike permissions, this binds root too."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture
def rig(tmp_path):
    rig = QuickRig(tmp_path)
    rig.advance(1)
    return rig


def file_of(rig):
    return rig.directory / "evsed.db"


def merge_log(rig):
    with contextlib.closing(sqlite3.connect(file_of(rig))) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def test_nothing_is_written_while_idle_or_while_a_car_only_stands_there(rig):
    writes = rig.store.writes
    rig.advance(3600)
    assert rig.store.writes == writes
    rig.board.car.willing = False
    rig.plug()
    rig.advance(3600)
    assert rig.store.writes == writes + 1


def test_a_restart_with_nothing_changed_writes_nothing(rig):
    rig.restart()
    rig.advance(60)
    rig.station.save()
    rig.advance(60)
    assert rig.store.writes == 0


def test_a_script_that_sets_the_current_every_second_does_not_write_every_second(rig):
    chance, writes = random.Random(1), rig.store.writes
    rig.board.period_s = 60
    for _ in range(3600):
        rig.port.set_current(chance.uniform(6, 32))
        rig.advance(1)
    assert rig.store.writes - writes < 20


@pytest.mark.parametrize("seed", range(12))
def test_after_a_crash_the_current_is_no_higher_than_it_was_ten_seconds_before(rig, seed):
    chance, history = random.Random(seed), [(0, 32)]
    for _ in range(chance.randrange(1, 60)):
        history.append((rig.clock.monotonic(), rig.port.set_current(chance.uniform(6, 32))))
        rig.advance(chance.choice([0.1, 1, 1, 1, 4, 9, 40]))
    old_a = [current_a for when, current_a in history if when < rig.clock.monotonic() - 10][-1]
    rig.restart(crash=True)
    assert rig.port.status.user_a <= old_a


def test_a_raised_current_is_kept_once_it_has_stood_for_a_while(rig):
    rig.port.set_current(6)
    rig.advance(1)
    rig.port.set_current(20)
    rig.advance(10.1)
    rig.restart(crash=True)
    assert rig.port.status.user_a == 20


def test_a_clean_stop_keeps_the_exact_current(rig):
    rig.port.set_current(6)
    rig.port.set_current(20)
    rig.restart()
    assert rig.port.status.user_a == 20


async def test_on_a_full_disk_control_goes_on_and_nothing_is_lost(rig):
    with full_disk():
        with pytest.raises(StoreError, match="cannot be written"):
            await rig.port.install(limit_a=20)
        assert (rig.station.error, rig.port.status.installer_a) == (Fault.STORE_UNWRITABLE, 32)
        rig.port.set_current(10)
        rig.plug()
        rig.advance(100)
        assert rig.board.pilot_a == 10
        rig.unplug()
        rig.advance(100)
        assert rig.station.error == Fault.STORE_UNWRITABLE
    rig.advance(RETRY_S)
    assert rig.station.error == 0
    rig.restart(crash=True)
    assert (rig.port.status.installer_a, rig.port.status.user_a) == (32, 10)
    assert len(await rig.sessions()) == 1


async def test_a_first_start_on_a_full_disk_saves_once_there_is_room(tmp_path):
    with full_disk():
        rig = QuickRig(tmp_path, limit_a=None)
        rig.advance(1)
        assert rig.station.error == Fault.STORE_UNWRITABLE
    await rig.port.install(limit_a=16)
    rig.restart(crash=True)
    assert (rig.station.error, rig.port.status.installer_a) == (0, 16)


async def test_a_read_only_disk_is_read_whole_and_left_untouched(rig, monkeypatch):
    rig.plug()
    rig.advance(10)
    rig.unplug()
    await rig.port.install(limit_a=20)
    monkeypatch.setattr(os, "access", lambda path, mode: not str(path).startswith(str(rig.directory)))
    rig.restart(crash=True)
    before = {path: path.read_bytes() for path in rig.directory.iterdir()}
    rig.advance(1)
    assert (rig.station.error, rig.port.status.installer_a) == (Fault.STORE_UNWRITABLE, 20)
    assert len(await rig.sessions()) == 1
    with pytest.raises(StoreError, match="read-only"):
        await rig.port.install(limit_a=10)
    assert {path: path.read_bytes() for path in rig.directory.iterdir()} == before


DAMAGE = {
    "garbage": lambda data: random.Random(0).randbytes(len(data)),
    "emptied": lambda data: b"",
    "cut short": lambda data: data[:1500],
    "pages zeroed": lambda data: data[:1024] + bytes(len(data) - 1024),
    "one digit": lambda data: data.replace(b'"limit_a":32', b'"limit_a":72'),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
async def test_a_damaged_database_is_kept_aside_and_the_ports_fall_to_what_is_safe(tmp_path, damage):
    rig = QuickRig(tmp_path, boards=[PAUSING, NOT_PAUSING])
    damaged = []

    def spoil():
        merge_log(rig)
        damaged.append(damage(file_of(rig).read_bytes()))
        file_of(rig).write_bytes(damaged[0])

    rig.restart(meanwhile=spoil)
    rig.advance(1)
    rig.restart(crash=True)
    assert (rig.directory / "evsed.db.damaged-1").read_bytes() == damaged[0]
    assert [board.wanted[:2] for board in rig.boards] == [(0, 6), (6, 6)]
    await rig.ports[0].install(limit_a=16)
    assert (rig.station.error, rig.port.status.autostart) == (Fault.STORE_DAMAGED, False)
    await rig.ports[1].install(limit_a=6)
    assert rig.station.error == 0


async def test_damage_that_shows_only_later_costs_no_setting(rig):
    def spoil():
        with contextlib.closing(sqlite3.connect(file_of(rig))) as connection:
            connection.execute("DROP TABLE sessions")

    rig.restart(meanwhile=spoil)
    with pytest.raises(StoreError, match="cannot be read"):
        await rig.sessions()
    rig.plug()
    rig.unplug()
    rig.advance(1)
    rig.restart(crash=True)
    assert (rig.station.error, rig.port.status.installer_a, len(await rig.sessions())) == (0, 32, 1)
    assert (rig.directory / "evsed.db.damaged-1").exists()


def test_a_database_from_a_newer_version_is_refused_untouched(rig):
    before = {}

    def upgrade():
        with contextlib.closing(sqlite3.connect(file_of(rig))) as connection:
            connection.execute("PRAGMA user_version = 99")
        before.update({path: path.read_bytes() for path in rig.directory.iterdir()})

    with pytest.raises(StoreRefused, match="newer evsed"):
        rig.restart(meanwhile=upgrade)
    assert {path: path.read_bytes() for path in rig.directory.iterdir()} == before


def test_a_second_daemon_on_the_same_state_is_refused(rig):
    with pytest.raises(StoreRefused, match="another evsed"):
        Store(Database(str(rig.directory)), SimClock(), InlineWorker(), 10)


async def test_a_migration_runs_whole_and_once(rig, monkeypatch):
    rig.plug()
    rig.advance(100)
    rig.unplug()
    (session,) = await rig.sessions()
    first, double = schema.MIGRATIONS, "UPDATE sessions SET meter_stop_wh = meter_stop_wh * 2"
    rig.database.close()

    monkeypatch.setattr(schema, "MIGRATIONS", (*first, (double, "INSERT INTO state VALUES (1, 1, 1, NULL)")))
    with contextlib.closing(sqlite3.connect(file_of(rig))) as connection, pytest.raises(sqlite3.Error):
        schema.migrate(connection)
    monkeypatch.setattr(schema, "MIGRATIONS", (*first, (double,)))
    rig.restart()
    rig.restart(crash=True)
    assert (await rig.sessions())[0].meter_stop_wh == session.meter_stop_wh * 2


async def test_concurrent_commits_on_the_real_thread_are_each_on_disk_when_they_return(tmp_path):
    store = Store(Database(str(tmp_path)), LoopClock(), ThreadWorker(), 10)

    async def commit(number):
        await asyncio.sleep(number / 5000)
        await store.namespace("test").commit(str(number), f"<{number}>")
        assert f"<{number}>".encode() in b"".join(path.read_bytes() for path in tmp_path.iterdir())

    await asyncio.gather(*map(commit, range(30)))
    store.namespace("test").put("last", 1)
    await store.close()
    assert len(Store(Database(str(tmp_path)), SimClock(), InlineWorker(), 10).namespace("test").keys()) == 31


def test_the_outbox_keeps_its_order_through_a_crash(rig):
    outbox = Outbox(rig.store.namespace("outbox"))
    ids = [outbox.append({"n": number}) for number in range(12)]
    outbox.remove(ids[0])
    outbox.replace(ids[1], {"n": "changed"})
    rig.advance(0)
    rig.restart(crash=True)
    outbox = Outbox(rig.store.namespace("outbox"))
    outbox.append({"n": 12})
    assert [entry.body["n"] for entry in outbox] == ["changed", *range(2, 13)]
    assert (outbox.first().id, len(outbox)) == (ids[1], 12)


async def test_a_database_that_appears_after_the_start_is_not_written_over(rig):
    rig.plug()
    rig.advance(100)
    rig.unplug()
    (session,) = await rig.sessions()
    elsewhere = rig.directory.with_name("unmounted")

    def unmount():
        rig.directory.rename(elsewhere)
        rig.directory.write_text("")  # so that nothing can be made under it

    rig.restart(meanwhile=unmount)
    rig.advance(1)
    rig.plug()
    rig.unplug()
    rig.directory.unlink()
    elsewhere.rename(rig.directory)
    rig.advance(2 * RETRY_S)
    assert rig.station.error == Fault.STORE_UNWRITABLE
    assert "restart evsed" in rig.store.problem
    rig.restart()
    assert (await rig.sessions(), rig.port.status.installer_a) == ([session], 32)


def test_a_directory_that_cannot_be_searched_is_not_taken_for_a_first_start(rig, monkeypatch):
    def refuse(path, lstat=os.lstat):
        if str(path).startswith(f"{rig.directory}/"):
            raise PermissionError(13, "Permission denied")
        return lstat(path)

    rig.restart(meanwhile=lambda: monkeypatch.setattr(os, "lstat", refuse))
    rig.advance(1)
    assert (rig.station.error, rig.board.wanted.current_a) == (Fault.STORE_DAMAGED, 0)
    monkeypatch.undo()
    rig.advance(2 * RETRY_S)
    rig.restart()
    assert (rig.station.error, rig.port.status.installer_a) == (0, 32)


@pytest.mark.parametrize(("current_a", "ttl_s"), [(10, None), (12, None), (12, 3600)])
def test_a_crash_does_not_give_a_limit_the_short_life_of_the_one_that_it_replaced(rig, current_a, ttl_s):
    rig.port.limits.set_outside("oven", 10, ttl_s=20)
    rig.advance(1)
    rig.port.limits.set_outside("oven", current_a, ttl_s)
    rig.advance(6)
    rig.restart(crash=True)
    rig.advance(60)
    assert rig.board.wanted.current_a == 10


def test_a_current_that_falls_in_steps_again_and_again_spares_the_flash(rig):
    rig.board.period_s = 60
    writes = rig.store.writes
    for _ in range(25):
        for current_a in (32, 32, *range(32, 5, -1)):
            rig.port.set_current(current_a)
            rig.advance(5)
    assert rig.store.writes - writes < 200

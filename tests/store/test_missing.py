"""A state that has gone missing, and a disk that is mounted late or taken away."""

import shutil

import pytest

from evsed.station.faults import Fault
from evsed.store.store import RETRY_S, WATCH_NEW_S, WATCH_S
from tests.station.rig import QuickRig


@pytest.fixture
async def rig(tmp_path):
    """A port that waits for `start`, with one finished session."""
    rig = QuickRig(tmp_path)
    rig.disk, rig.marker = tmp_path / "disk", str(tmp_path / "state.marker")
    rig.restart()
    await rig.port.install(autostart=False)
    rig.plug()
    rig.port.start()
    rig.advance(100)
    rig.unplug()
    rig.advance(1)
    return rig


def unmount(rig):
    rig.directory.rename(rig.disk)
    rig.directory.mkdir()


def mount(rig):
    rig.directory.rename(rig.directory.with_name("covered"))
    rig.disk.rename(rig.directory)


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


@pytest.mark.parametrize("marker_outside", [True, False])
async def test_a_disk_that_is_mounted_late_is_an_error_and_loses_nothing(rig, marker_outside):
    def boot_without_disk():
        unmount(rig)
        if not marker_outside:
            rig.directory.with_name("state.marker").unlink()

    rig.restart(crash=True, meanwhile=boot_without_disk)
    rig.advance(1)
    if marker_outside:
        assert (rig.station.error, rig.board.wanted.current_a) == (Fault.STORE_DAMAGED, 0)
    before = contents(rig.disk)
    mount(rig)
    rig.advance(WATCH_NEW_S)
    rig.plug()
    rig.advance(100)
    assert rig.station.error in (Fault.STORE_DAMAGED, Fault.STORE_UNWRITABLE)
    assert (rig.board.charging, "restart evsed" in rig.store.problem) == (False, True)
    await rig.store.close()
    assert contents(rig.directory) == before
    rig.restart(crash=True)
    assert (rig.station.error, rig.port.status.installer_a, len(await rig.sessions())) == (0, 32, 1)


@pytest.mark.parametrize("whole_directory", [False, True])
async def test_a_deleted_database_keeps_the_ports_closed_until_the_installer_has_been(rig, whole_directory):
    def delete():
        if whole_directory:
            shutil.rmtree(rig.directory)
        else:
            for path in (rig.directory.with_name("state.marker"), *rig.directory.glob("evsed.db*")):
                path.unlink()

    rig.restart(meanwhile=delete)
    rig.restart(crash=True)  # before the first write
    rig.advance(1)
    assert (rig.station.error, rig.board.wanted.current_a) == (Fault.STORE_DAMAGED, 0)
    await rig.port.install(16, autostart=True)
    assert (rig.station.error, rig.board.wanted.current_a) == (0, 16)


def test_another_directory_is_a_first_start(rig):
    rig.database.close()
    rig.directory = rig.directory.with_name("elsewhere")
    rig._boot()
    rig.advance(1)
    assert (rig.station.error, rig.port.status.autostart) == (0, True)


def test_a_disk_that_goes_away_is_an_error_and_the_settings_hold(rig):
    rig.restart()
    rig.advance(1)
    unmount(rig)
    rig.advance(WATCH_S)
    assert (rig.station.error, rig.port.status.installer_a) == (Fault.STORE_UNWRITABLE, 32)
    assert ("disappeared" in rig.store.problem, contents(rig.directory)) == (True, {})


async def test_the_same_disk_is_taken_up_when_it_comes_back(rig):
    rig.restart()
    unmount(rig)
    rig.plug()
    rig.port.start()
    rig.advance(10)
    rig.unplug()
    assert rig.station.error == Fault.STORE_UNWRITABLE
    shutil.copytree(rig.disk, rig.disk.with_name("renumbered"))
    rig.disk = rig.disk.with_name("renumbered")
    mount(rig)
    rig.advance(RETRY_S)
    assert rig.station.error == 0
    rig.restart(crash=True)
    assert len(await rig.sessions()) == 2


def test_a_file_that_is_put_in_its_place_is_not_written_to(rig):
    backup = shutil.copy(rig.directory / "evsed.db", rig.disk)
    rig.advance(1)
    backup.rename(rig.directory / "evsed.db")
    rig.advance(WATCH_S + RETRY_S)
    assert "restart evsed" in rig.store.problem

"""Wallboxes on real devices and sockets, in the whole daemon."""

from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import running
from evsed.sim.car import Car
from evsed.sim.modbus import ModbusServer
from evsed.sim.pty import PtyBoard
from evsed.sim.wallbox.alfen import SimAlfen
from evsed.sim.wallbox.heidelberg import SimHeidelberg
from evsed.station.faults import Fault
from tests.support.wait import until


async def test_a_dead_wallbox_on_a_shared_line_affects_only_its_own_port(tmp_path):
    heidelberg, alfen = boxes = SimHeidelberg(Car(plugged=True)), SimAlfen(Car(plugged=True))
    alfen.safe_current_a = 0.0
    line = ModbusServer({2: heidelberg})
    line.open_pty(str(tmp_path / "rs485"))
    clocks = [PtyBoard(box, str(tmp_path / f"unused{n}")) for n, box in enumerate(boxes)]
    config = f"""
        config evsed
            option state_dir {tmp_path}/state
            option ubus_socket {tmp_path}/no-bus
        config controller
            option driver heidelberg
            option device {tmp_path}/rs485
            option timeout 0.3
        config controller
            option driver heidelberg
            option device {tmp_path}/rs485
            option address 2
        config controller
            option driver alfen
            option host {await alfen.server.listen_tcp()}
    """
    for clock in clocks:
        clock.start()
    async with running(make_plan(uci.parse(config), "test"), state_marker=str(tmp_path / "marker")) as daemon:
        dead, *live = daemon.station.ports
        await until(lambda: all(port.status.charging and port.status.offered_a == 6 for port in live))
        await until(lambda: dead.status.error == Fault.BOARD_SILENT)
        assert [port.status.error for port in live] == [0, 0]
    for clock in clocks:
        clock.stop()
    line.close()
    alfen.server.close()

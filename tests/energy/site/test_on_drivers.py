"""The site limit with the real daemon and drivers, judged at the simulated boards' pilots."""

from evsed.energy.site import outlet
from tests.energy.supply import section
from tests.support.bench import Bench
from tests.support.wait import until

LIMIT_A = 24


async def test_a_prism_and_an_openevse_share_the_supply(tmp_path, monkeypatch):
    monkeypatch.setattr(outlet, "CAR_FOLLOWS_S", 0.5)  # the bench's cars are ten times as fast
    config = section("site", max_current=LIMIT_A, meter="currents", safe_current=12)
    async with Bench(tmp_path, config, ["prism", "openevse"]) as bench:
        prism, openevse = bench.boards
        totals_a, to_lose = [], []

        def pilots_a():
            """A Prism never refuses a car, so its pilot counts also while its port is empty."""
            return round(prism.pilot_a, 1), openevse.pilot_a

        def watch(board):
            receive = board.receive

            def receive_and_add_up(data):
                if to_lose and to_lose[0] in data:
                    to_lose.clear()
                    return
                receive(data)
                totals_a.append(sum(pilots_a()))

            board.receive = receive_and_add_up

        async def shares(*wanted_a):
            await until(lambda: pilots_a() == wanted_a)

        await shares(6, 0)
        watch(prism)
        watch(openevse)
        await bench.call("report_grid", currents=[0, 0, 0], max_age=3600)
        bench.plug(2)
        await shares(6, 18)
        to_lose.append(b"$SC 12")  # so the Prism has to wait for a second attempt
        bench.plug(1)
        await shares(12, 12)
        assert not to_lose
        await until(lambda: prism.contactor_closed and openevse.contactor_closed)
        assert (await bench.port(2))["limited_by"] == "site"

        # After this the meter is silent.
        await bench.call("report_grid", currents=[0, 0, 0], max_age=1)
        await shares(6, 6)
        assert max(totals_a) == LIMIT_A

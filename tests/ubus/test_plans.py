"""Plans, boost and prices on ubus."""

import math
import re

from evsed.station.plan import Forecast, PlannedSlot
from evsed.station.prices import MAX_SLOTS
from evsed.ubus.client import Status
from evsed.ubus.methods import DRIVER_METHODS, METHODS

HOUR_S = 3600


def this_hour(served):
    return int(served.clock.wall() // HOUR_S * HOUR_S)


async def test_a_plan_takes_a_time_of_day_or_a_unix_time_and_days_in_any_form(served):
    async def plan(**arguments):
        reply = (await served.call("set_plan", port=2, energy="20000", **arguments))["plan"]
        assert reply == (await served.record(2))["plan"]
        return reply["by"], reply["days"]

    later = this_hour(served) + 9 * HOUR_S
    assert await plan(by="7:00") == await plan(by="07:00", days=[]) == ("07:00", [])
    assert await plan(by=later) == await plan(by=str(later)) == (later, [])
    assert await plan(by="7:00", days="Fri-sun") == await plan(by="7:00", days=["sun", "fri", "sat"])
    assert (await served.record(2))["plan"]["days"] == ["fri", "sat", "sun"]
    assert await served.call("set_plan", port=2) == {"port": 2, "plan": None}


async def test_bad_plans_and_prices_are_refused_by_name_and_change_nothing(served):
    plan = {"port": 2, "energy": 5000, "by": "07:00"}
    prices = {"start": this_hour(served), "step": HOUR_S, "prices": [0.3, 0.2]}
    await served.call("set_plan", **plan)
    await served.call("report_prices", **prices)
    before = await served.call("get_status"), await served.call("get_prices")
    for method, good, field, values in [
        ("set_plan", plan, "energy", [None, 0, -1, "20kWh", math.nan, 1e12]),
        ("set_plan", plan, "by", [None, "24:00", "soon", 700, 1e12, True, ["7:00"], "7" * 300 + ":00"]),
        ("set_plan", plan, "days", ["someday", ["mon", 2], 5, "mon-", {"mon": 1}]),
        ("report_prices", prices, "start", [None, 0, 1.8e12, "today"]),
        ("report_prices", prices, "step", [0, -900, 1e9]),
        ("report_prices", prices, "prices", [[], [None], [0.1, "x"], [math.inf], [1e9], [[1]], [0.1] * 5000]),
        ("boost", {"port": 2}, "on", ["perhaps"]),
    ]:
        for value in values:
            status, text = await served.refusal(method, **good | {field: value})
            assert (status, text.partition(": ")[0]) == (Status.INVALID_ARGUMENT, field), (value, text)
    assert (await served.call("get_status"), await served.call("get_prices")) == before


async def test_the_most_prices_that_the_station_keeps_fit_into_one_call(served):
    start = this_hour(served)
    await served.call("report_prices", start=start, step=900, prices=[n / 1e4 for n in range(MAX_SLOTS)])
    prices = (await served.call("get_prices"))["prices"]
    assert (len(prices), prices[1]) == (48 * 4, {"start": start + 900, "end": start + 1800, "price": 0.0001})


async def test_the_status_follows_the_price_as_time_passes_with_nothing_else_changing(served):
    served.clock.drop_timers()
    seen = [(await served.call("get_status"))["price"]]
    await served.call("report_prices", start=served.clock.wall(), step=60, prices=[0.3, None, -0.1])
    served.advance(1)
    for _ in range(4):
        seen.append((await served.call("get_status"))["price"])
        served.advance(60)
    assert seen == [None, 0.3, None, -0.1, None]


async def test_the_planned_slots_are_listed_beside_the_prices(served):
    start = this_hour(served) + HOUR_S
    await served.call("set_plan", port=2, energy=5000, by=start + 5 * HOUR_S)
    served.ports[1].planning.set_forecast = lambda _, real=served.ports[1].planning.set_forecast: real(
        forecast
    )
    forecast = Forecast(True, (PlannedSlot(start, start + 900, 16),), 1.25)
    served.ports[1].planning.set_forecast(forecast)
    slots = [{"start": start, "end": start + 900, "current": 16}]
    assert (await served.call("get_prices"))["plans"] == [{"port": 2, "slots": slots}]
    plan = (await served.record(2))["plan"]
    assert (plan["starts_at"], plan["ready_at"], plan["cost"]) == (start, start + 900, 1.25)


async def test_a_boost_authorises_nobody_and_ends_with_the_car(served):
    served.ports[1].add_card("04A1", "Anna")
    served.plug(2)
    reply = await served.call("boost", port=2)
    assert (reply["boost"], reply["current_setpoint"]) == (True, 0)
    assert (await served.record(2))["boost"]
    served.boards[1].car.unplug()
    served.advance(2)
    assert not (await served.record(2))["boost"]


async def test_what_a_driver_may_call_shows_no_card_user_or_installer_s_setting(served):
    served.ports[1].add_card("04A1B2C3", "Anna")
    served.plug(2)
    await served.call("present_card", port=2, uid="04A1B2C3")
    served.advance(5)
    arguments = {"set_mode": {"port": 2, "mode": 2}, "set_plan": {"port": 2}, "boost": {"port": 2}}
    replies = [await served.call(name, **arguments.get(name, {})) for name in DRIVER_METHODS]
    assert not re.search("04A1B2C3|Anna|current_limit|opt_|device|IDEAL", repr(replies))
    assert (await served.call("get_driver_status"))["ports"][1]["status"] == "charging"
    assert all(method.access != "install" for method in METHODS if method.name in DRIVER_METHODS)

import re
import time

import pytest
from playwright.async_api import expect

from evsed.station.events import PortChanged
from evsed.station.faults import Fault
from evsed.station.reasons import Reason
from evsed.station.site import MeterState, SiteStatus
from tests.support.wait import until

pytestmark = pytest.mark.asyncio(loop_scope="session")


def card(page, port):
    return page.get_by_role("region", name=f"Port {port}", exact=True)


def button(page, port, name):
    return card(page, port).get_by_role("button", name=name, exact=True)


async def charging(station, page, **options):
    served = await station(**options)
    served.plug(1)
    served.plug(2)
    served.advance(20)
    await page.goto(served.url)
    return served


async def test_the_slider_sends_one_current_for_a_run_of_keys_and_follows_the_daemon(station, page):
    served = await charging(station, page, limit_a=15.9)
    slider = card(page, 2).get_by_role("slider", name="Maximum current")
    await expect(slider).to_have_attribute("aria-valuetext", "15.9\xa0A")
    served.events.clear()

    await slider.evaluate("""(slider) => { for (const amperes of [15, 14, 13]) {
        slider.value = amperes;
        for (const kind of ['input', 'change']) slider.dispatchEvent(new Event(kind));
    } }""")
    await expect(card(page, 2)).to_contain_text("Offering 13 A. Limited by your setting.")
    changes = [event.status for event in served.events if isinstance(event, PortChanged) and event.port == 2]
    assert {status.user_a for status in changes} == {13}

    await slider.press("End")
    await until(lambda: served.ports[1].status.user_a == 15.9)
    served.ports[1].set_current(8)
    await expect(slider).to_have_value("8")
    await expect(slider).to_be_focused()


async def test_pause_stop_start_and_a_target_reach_the_port(station, page):
    served = await charging(station, page)
    port = served.ports[1]
    await card(page, 2).get_by_label("Mode").select_option("Solar")
    await until(lambda: port.mode.name == "SOLAR")
    await expect(card(page, 2).locator(".evsed-why")).to_contain_text("olar")
    await button(page, 2, "Pause").click()
    await button(page, 2, "Resume").click()
    await expect(button(page, 2, "Pause")).to_be_visible()
    assert port.mode.name == "SOLAR"
    port.set_mode(2)

    await button(page, 2, "Stop").press("Enter")
    await expect(card(page, 2)).to_contain_text("Stopped until Start is pressed")
    await expect(button(page, 2, "Stop")).to_be_focused()
    await button(page, 2, "Start").click()
    await until(lambda: port.status.authorised)

    await card(page, 2).get_by_text("Stop after…").click()
    await card(page, 2).get_by_label("kWh").last.fill("7.5")
    await card(page, 2).get_by_label("kWh").last.press("Enter")
    await expect(card(page, 2)).to_contain_text("Stops after 7.50 kWh")
    assert port.status.target == (7500, None)


async def test_a_control_that_the_board_or_the_owner_rules_out_is_disabled_with_the_reason(station, page):
    served = await station()
    served.ports[1].claim("ocpp")
    served.plug(2)
    await page.goto(served.url)
    for port, name, reason in (
        (1, "Pause", "cannot pause"),
        (1, "Stop", "cannot pause"),
        (2, "Start", "Only OCPP"),
    ):
        await expect(button(page, port, name)).to_have_js_property("disabled", True)
        await expect(card(page, port).get_by_text(reason)).to_be_visible()
    await expect(button(page, 2, "Pause")).to_be_enabled()
    await expect(card(page, 2)).to_contain_text("Waiting for OCPP 1.6 to authorise charging.")


async def test_a_login_that_may_only_view_has_no_control(station, page):
    await (await station()).pages.show(page, "overview")
    await expect(card(page, 2)).to_contain_text("This login may not control charging.")
    await expect(page.locator(":is(button, input, select):enabled")).to_have_count(0)


async def test_a_refused_command_says_why(station, page):
    served = await charging(station, page)
    await expect(button(page, 2, "Pause")).to_be_enabled()
    served.pages.allow_only()
    await button(page, 2, "Pause").click()
    await expect(card(page, 2)).to_contain_text("This login is not allowed to do that.")


async def test_the_card_says_why_a_car_is_waiting(station, page):
    served = await charging(station, page)
    served.station.grid.report(power_w=20000)
    for port in served.ports:
        port.set_mode(1)
    served.advance(5)
    await expect(card(page, 2)).to_contain_text(Reason.AWAITING_SUN.text)
    await expect(card(page, 1)).to_contain_text("This board cannot pause, so it stays at 6 A.")

    served.unplug(1)
    await expect(card(page, 1).locator(".evsed-why")).to_have_text("No car is plugged in.")

    served.ports[1].set_mode(2)
    served.ports[1].limits.set_outside("constructor", 0)
    await expect(card(page, 2)).to_contain_text("The limit 'constructor' allows no charging.")


async def test_the_words_are_the_daemons_and_a_newer_code_falls_back_on_its_text(station, page):
    served = await charging(station, page)
    record = await served.record(2) | {
        "connected": False,
        "limited_by": "$&",
        "owner": "mine",
        "reason_text": "New",
    }
    faults = [fault for fault in Fault if fault]
    reasons, texts = await page.evaluate(
        """async ([ports, codes]) => {
            const words = await L.require('evsed.words');
            return [ports.map((port) => words.why(port)), codes.map((error) => words.fault({ error }))];
        }""",
        [
            [record | {"reason": str(code)} for code in (*Reason, "constructor")],
            [int(fault) for fault in faults],
        ],
    )
    assert reasons == [*(f"{reason.sentence('$&', 'mine')}." for reason in Reason), "New."]
    assert texts == [f"{fault.text} (code {int(fault)})." for fault in faults]


async def test_each_phase_stands_beside_the_fuse_with_the_meters_state_and_the_stations_warnings(
    station, page
):
    served = await charging(station, page)
    supply = page.get_by_role("region", name="Supply")
    await expect(card(page, 2)).to_be_visible()
    await expect(supply).to_be_hidden()
    served.station.grid.report(currents_a=(3.0, 4.0, 5.0))
    await expect(supply.get_by_role("listitem")).to_have_text(["L1 3 A", "L2 4 A", "L3 5 A"])

    served.station.publish_site(SiteStatus(25, (-26.0, 24.0, 5.5), MeterState.DISTRUSTED, True, 4200))
    served.station.set_warning("meter", "Is <b>L1</b> reversed?")
    await expect(supply.get_by_role("listitem")).to_have_text(
        ["L1 -26 A of 25 A", "L2 24 A of 25 A", "L3 5.5 A of 25 A"]
    )
    await expect(supply.locator(".evsed-gauge div")).to_have_class(
        ["evsed-error", "evsed-warning", "evsed-success"]
    )
    await expect(supply).to_contain_text("does not follow the cars")
    await expect(supply).to_contain_text("dimmed the site to 4.2 kW")
    await expect(page.get_by_text("Is <b>L1</b> reversed?")).to_be_visible()


async def test_a_port_that_load_management_holds_says_why(station, page):
    await charging(station, page, config="config site\n option max_current 10")
    await expect(card(page, 2).locator(".evsed-why")).to_contain_text("site limit")


async def test_start_overrides_a_schedule(station, page):
    always_slow = "config schedule\n option start 0:00\n option stop 24:00\n option current 8"
    await charging(station, page, config=always_slow)
    await expect(card(page, 2)).to_contain_text("Offering 8 A.")
    await button(page, 2, "Start").click()
    await expect(card(page, 2)).to_contain_text("Offering 32 A.")


async def test_a_plan_is_set_drawn_over_the_prices_boosted_and_cleared(station, page):
    served = await charging(station, page)
    port, chart = served.ports[1], page.get_by_role("region", name="Prices and plans")
    await expect(card(page, 2)).to_be_visible()
    await expect(chart).to_be_hidden()
    hour = served.clock.wall() // 3600 * 3600
    served.station.prices.report(hour, 3600, [-0.05 if index == 2 else 0.30 for index in range(24)])

    await card(page, 2).get_by_text("Ready by…").click()
    await card(page, 2).get_by_label("kWh").first.fill("5")
    await (
        card(page, 2)
        .get_by_label("by", exact=True)
        .fill(time.strftime("%H:%M", time.localtime(hour + 6 * 3600)))
    )
    for day in ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"):
        await card(page, 2).get_by_label(day).check()
    await button(page, 2, "Set the plan").click()
    await expect(card(page, 2).locator("summary:focus")).to_have_text(
        re.compile("Plan: 5.kWh by .*, every day")
    )
    served.advance(5)
    await expect(card(page, 2)).to_contain_text(f"{Reason.AWAITING_PLAN.text}. Next change:")
    await expect(button(page, 2, "Start")).to_be_disabled()  # it would not override the plan
    await expect(chart.locator(".evsed-price")).to_have_count(24)
    await expect(chart.locator(".evsed-planned")).to_have_count(1)
    cheap = await chart.locator(".evsed-price").nth(2).bounding_box()
    planned = await chart.locator(".evsed-planned").bounding_box()
    assert cheap["x"] - 1 < planned["x"] < planned["x"] + planned["width"] < cheap["x"] + cheap["width"] + 1

    await button(page, 2, "Boost").click()
    await expect(button(page, 2, "Boost")).to_have_attribute("aria-pressed", "true")
    await expect(card(page, 2)).to_contain_text(Reason.BOOST.text)
    await button(page, 2, "Boost").click()
    await until(lambda: not port.status.boost)

    await card(page, 2).get_by_text("Plan:").click()
    await expect(card(page, 2).get_by_label("Sun")).to_be_checked()
    await card(page, 2).get_by_label("kWh").first.fill("900")
    await button(page, 2, "Set the plan").click()
    await expect(card(page, 2)).to_contain_text(re.compile("cannot be met|energy:"))
    await card(page, 2).locator("details").first.evaluate("(details) => details.open = true")
    await button(page, 2, "Clear the plan").click()
    await expect(card(page, 2).get_by_text("Ready by…")).to_be_visible()
    assert port.status.plan is None


async def test_old_readings_are_never_shown_as_live(station, page):
    served = await charging(station, page)
    power = card(page, 2).locator(".evsed-power")
    await expect(power).to_have_text("7.4 kW")
    await expect(card(page, 2)).to_contain_text("35 °C")

    served.boards[1].reachable = False
    served.advance(2)
    await expect(card(page, 2)).to_contain_text("The board does not answer (code 257).")
    await expect(power).to_have_text("\N{EN DASH}")

    await served.binding.stop()
    await expect(page.get_by_text("The charging service is not running.")).to_be_visible()
    await expect(card(page, 1)).to_be_hidden()
    served.binding.start()
    await expect(card(page, 1)).to_be_visible()
    await expect(page.get_by_text("The charging service is not running.")).to_be_hidden()


async def test_a_connection_that_falls_silent_shows_as_lost_and_then_comes_back(station, page):
    await charging(station, page)
    await expect(card(page, 1)).to_be_visible()
    await page.evaluate("""() => {
        const { timeout } = AbortSignal;
        AbortSignal.timeout = () => timeout.call(AbortSignal, window.fetch == window.real ? 60000 : 50);
        window.real = window.fetch;
        window.fetch = () => new Promise(() => {});
    }""")
    await expect(page.get_by_text("The router does not answer.")).to_be_visible()
    await expect(page.locator(".evsed-card:visible")).to_have_count(0)
    await page.evaluate("void (window.fetch = window.real)")
    await expect(card(page, 1)).to_be_visible()


async def test_the_chart_shows_the_sun_beside_the_cars_and_fits_a_phone(station, page):
    await page.set_viewport_size({"width": 320, "height": 640})
    served = await charging(station, page)
    served.station.grid.report(power_w=-1000, solar_w=16000)
    chart = page.get_by_role("region", name="Power")
    await expect(chart.get_by_role("listitem")).to_have_text(
        ["Solar 16.0 kW", "Grid -1.0 kW", "Port 1 7.3 kW", "Port 2 7.4 kW"]
    )
    sun, car, grid = await chart.evaluate("""(chart) => ['sun', 'port2', 'grid'].map(
        (key) => chart.querySelector(`[data-series=${key}] .evsed-line`).getBBox().y)""")
    assert (car - sun) / (grid - car) == pytest.approx((16000 - 7360) / (7360 + 1000), rel=0.02)
    assert await page.evaluate("document.documentElement.scrollWidth") <= 320

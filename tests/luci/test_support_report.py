"""A user whose board has stopped answering files a bug: with a download, or from a shell."""

import asyncio
import sys

import pytest
from playwright.async_api import expect

import evsed
from tests.luci.real import needs_luci, real_luci
from tests.luci.views import download, serving_pages
from tests.support.bench import Bench

pytestmark = pytest.mark.asyncio(loop_scope="session")

PASSWORD, UID, ENROLLED_UID = "correct-horse", "04A1B2C3", "04D4E5F6"
CONFIG = f"""
config broker 'home'
    option url 'mqtt://127.0.0.1:9'
    option username 'station'
    option password '{PASSWORD}'
config card
    option uid '{UID}'
"""


async def report_a_fault(page, bench):
    """The page shows Diagnostics."""
    await bench.call("set_card", uid=ENROLLED_UID, name="Ann")
    bench.plug()
    await bench.until_port(connected=True)
    await bench.call("present_card", port=1, uid=ENROLLED_UID)
    await bench.until_port(status="charging")
    bench.fault("vanish")
    await bench.until_port(status="error")

    name, downloaded = await download(page, "Download support report")
    evsectl = await asyncio.create_subprocess_exec(
        sys.executable,
        "-m",
        "evsed.cli.evsectl",
        "-s",
        bench.bus.path,
        "report",
        stdout=asyncio.subprocess.PIPE,
    )
    printed = (await evsectl.communicate())[0].decode()

    assert (name.startswith("evsed-report-"), evsectl.returncode) == (True, 0)
    for report in (downloaded, printed):
        wanted = (evsed.__version__, "mqtt://127.0.0.1:9", "8.2.3", bench.ptys[0].path, "plugged in", "> $G")
        assert [text for text in wanted if text not in report] == []
        assert [text for text in (PASSWORD, UID, ENROLLED_UID) if text in report] == []


async def test_the_report_has_the_fault_and_the_frames_but_no_secret(page, tmp_path):
    async with Bench(tmp_path, CONFIG, process=True) as bench, serving_pages(bench.bus.path) as pages:
        await pages.show(page, "diagnostics", "get_diagnostics", "get_report")
        await report_a_fault(page, bench)

        await bench.stop()
        await page.get_by_role("button", name="Download support report").click()
        await expect(page.get_by_text('"evsectl report" works without it')).to_be_visible()


@needs_luci
async def test_the_report_in_luci_itself(page, tmp_path):
    async with real_luci(tmp_path, page, config=CONFIG, process=True) as luci:
        await luci.log_in(page, "installer", "diagnostics")
        await report_a_fault(page, luci.bench)

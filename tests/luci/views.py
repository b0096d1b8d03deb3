"""The app's views without LuCI, and what every browser test needs."""

import contextlib
import functools

from evsed.sim import web
from evsed.web.gateway import Gateway
from evsed.web.server import PageServer
from evsed.web.site import File, site_files
from tests.support.bus import OBJECT

QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
# Stands in for LuCI's module of that name.
UI = """{
    showModal: (title, children) => document.body.append(E('div', { role: 'dialog' }, [title, ...children])),
    hideModal: () => document.querySelector('[role=dialog]').remove(),
    changes: { init() {} }
}"""

_files = functools.cache(lambda: site_files(web.PAGES | {"cards": "Cards"}))


class Pages:
    """`url` is the Overview. `allowed` are the methods that the pages may call, as if a login had them."""

    def __init__(self, socket):
        self.allowed = set(web.ALLOWED[OBJECT])
        self._files = dict(_files())
        self.server = PageServer(0, Gateway(socket, {OBJECT: self.allowed}), lambda: self._files)

    @property
    def url(self):
        return self.server.url

    def allow_only(self, *methods):
        self.allowed.clear()
        self.allowed.update(("get_status", *methods))

    async def run(self, page, script):
        """Opens a page with this script in the place of its own."""
        head = "import { provide, showView } from '/luci-static/resources/evsed/standalone.js';"
        self._files["/main.js"] = File(f"{head}\n{script}".encode(), "text/javascript")
        await page.goto(self.url)

    async def show(self, page, view, *methods, before=""):
        self.allow_only(*methods)
        await self.run(page, f"provide('ui', {UI}); {before}; showView('view.evsed.{view}', window.view);")


@contextlib.asynccontextmanager
async def serving_pages(socket):
    pages = Pages(socket)
    pages.server.listen()
    try:
        yield pages
    finally:
        await pages.server.stop()


async def download(page, button):
    """The name and the text of the file that the button gives."""
    async with page.expect_download() as pending:
        await page.get_by_role("button", name=button).click()
    file = await pending.value
    return file.suggested_filename, (await file.path()).read_bytes().decode("utf-8-sig")

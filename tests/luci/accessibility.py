"""axe-core and the Tab key, for any page."""

from axe_playwright_python.async_playwright import Axe

CONTROLS = "a[href], button, input, select, summary, textarea"


async def serious_faults(page, selector="body"):
    """What axe-core rates as serious or critical, each with the first node that has it."""
    found = (await Axe().run(page, context=selector)).response["violations"]
    return [
        (each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")
    ]


async def out_of_the_keyboards_reach(page):
    """The visible, enabled controls that pressing Tab never comes to, or that show no focus when it does."""
    count = await page.evaluate(
        """(controls) => {
            window.unreached = new Set([...document.querySelectorAll(controls)].filter(
                (node) => node.checkVisibility() && !node.matches(':disabled')
                    && !(node.type == 'radio' && !node.checked)));
            document.addEventListener('keyup', () => {
                const node = document.activeElement;
                if (getComputedStyle(node).outlineStyle != 'none') unreached.delete(node);
            });
            return unreached.size;
        }""",
        CONTROLS,
    )
    assert count
    # A field for a time takes several presses.
    for _ in range(3 * count):
        await page.keyboard.press("Tab")
        if not await page.evaluate("unreached.size"):
            break
    return await page.evaluate("[...unreached].map((node) => node.outerHTML)")

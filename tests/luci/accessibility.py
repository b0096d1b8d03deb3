"""axe-core and the Tab key, for any page."""

from axe_playwright_python.async_playwright import Axe

CONTROLS = "a[href], button, input, select, summary, textarea"
# A theme follows the colour scheme by script, and fades from one to the other.
SETTLED = """new Promise(requestAnimationFrame)
    .then(() => document.getAnimations().filter((each) => each instanceof CSSTransition))
    .then((fades) => fades.forEach((each) => each.finish()))"""
# The dark scheme differs from the light one only in its colours. A mild rule finds nothing serious.
AUDIT = """async ([selector, colours]) => {
    const runOnly = ['color-contrast', 'link-in-text-block'];
    const mild = axe._audit.rules.filter(({ impact }) => impact == 'minor' || impact == 'moderate');
    const rules = Object.fromEntries(mild.map(({ id }) => [id, { enabled: false }]));
    const options = { resultTypes: ['violations'], ...colours ? { runOnly } : { rules } };
    return (await axe.run(selector, options)).violations
        .filter(({ impact }) => impact == 'serious' || impact == 'critical')
        .map(({ id, nodes }) => `${id}: ${nodes[0].html}: ${nodes[0].failureSummary}`);
}"""


async def serious_faults(page, selector="body"):
    """What axe-core rates as serious or critical, dark or light, each with the first node that has it."""
    await page.evaluate(Axe().axe_script)
    found = []
    for scheme in ("dark", "light"):
        await page.emulate_media(color_scheme=scheme)
        await page.evaluate(SETTLED)
        found += await page.evaluate(AUDIT, [selector, scheme == "dark"])
    return found


async def out_of_the_keyboards_reach(page, selector="body"):
    """The visible, enabled controls that pressing Tab never comes to, or that show no focus when it does."""
    count = await page.evaluate(
        """([selector, controls]) => {
            Object.assign(document.querySelector(selector), { tabIndex: -1 }).focus();
            const all = document.querySelector(selector).querySelectorAll(controls);
            window.unreached = new Set([...all].filter(
                (node) => node.checkVisibility() && !node.matches(':disabled')
                    && !(node.type == 'radio' && !node.checked)));
            document.addEventListener('keyup', () => {
                const node = document.activeElement;
                if (getComputedStyle(node).outlineStyle != 'none') unreached.delete(node);
            });
            return unreached.size;
        }""",
        [selector, CONTROLS],
    )
    assert count
    # A field for a time takes several presses.
    presses = 3 * count
    while count and presses:
        for _ in range(min(count, presses)):
            await page.keyboard.press("Tab")
            presses -= 1
        count = await page.evaluate("unreached.size")
    return await page.evaluate("[...unreached].map((node) => node.outerHTML)")

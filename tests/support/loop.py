"""An event loop whose clock jumps to the next timer, so that real intervals take no time."""

import asyncio
import selectors


class JumpingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.now = 0.0
        selector = selectors.SelectSelector()
        selector.select = self._jump
        super().__init__(selector)

    def time(self):
        return self.now

    def _jump(self, timeout):
        self.now += timeout + 1e-6
        return []

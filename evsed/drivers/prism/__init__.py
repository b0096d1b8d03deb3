"""The Silla Prism Core, an STM32 board with a binary serial protocol."""

from evsed.drivers.prism.driver import PrismDriver

__all__ = ["PrismDriver"]

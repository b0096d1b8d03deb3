"""The site limit: all ports together stay within the supply, on every phase."""

from evsed.energy.site.balancer import Site

__all__ = ["Site"]

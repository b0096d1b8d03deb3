"""EVSEsd: the daemon that makes an OpenWrt router the brain of an EV charging station."""

__version__ = "0.2.0"

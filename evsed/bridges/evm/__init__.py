"""EVM: prepaid cards, with a billing server on MQTT or NATS."""

from evsed.bridges.evm.bridge import EvmBridge

__all__ = ["EvmBridge"]

"""EVM: prepaid cards, with a billing server on MQTT or NATS."""

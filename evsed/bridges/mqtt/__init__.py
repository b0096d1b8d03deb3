"""The station on MQTT: the Prism's own topics, JSON, Home Assistant and evcc."""

from evsed.bridges.mqtt.bridge import MqttBridge

__all__ = ["MqttBridge"]

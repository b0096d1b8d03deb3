"""Delfast: riders rent the port from an app, over MQTT."""

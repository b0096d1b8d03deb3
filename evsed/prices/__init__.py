"""Electricity prices: fixed, by time of use, from MQTT, or day-ahead from a price service."""

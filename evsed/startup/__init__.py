"""The daemon as a service: the configuration that it starts on, its watchdogs, and releasing the boards."""

"""The evse.control object, and the ubus client that carries it."""

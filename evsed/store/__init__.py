"""What outlasts the daemon: settings, sessions and unsent messages, in one SQLite file."""

"""What outlives the process: settings, sessions and queued messages, in SQLite."""

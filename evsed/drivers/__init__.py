"""One driver for each kind of controller board."""

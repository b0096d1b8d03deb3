"""The site limit: all ports together stay within the supply, on every phase."""

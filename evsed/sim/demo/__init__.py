"""The unchanged daemon against simulated boards, with whatever else it needs around it."""

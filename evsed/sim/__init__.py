"""Simulated boards and cars, a stand-in bus and the demo. Not installed on a router."""

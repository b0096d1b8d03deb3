"""Simulated wallboxes, traps included. They share no code with their drivers."""

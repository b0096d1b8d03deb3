"""Decides each port's current: the strategy (solar surplus, schedules, plans), and protective limits."""

"""Drivers for wallboxes on Modbus: Heidelberg, Amperfied, Alfen and KEBA."""

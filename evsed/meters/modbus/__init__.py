"""Energy meters on Modbus: Eastron, ABB, and SunSpec meters, inverters and batteries."""

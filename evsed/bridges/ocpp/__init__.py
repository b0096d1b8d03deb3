"""OCPP 1.6J: the station as a charge point."""

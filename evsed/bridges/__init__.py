"""One bridge for each outside protocol, and the broker connections that they share."""

"""The stations that the campaign runs. Each has its own boards, peers and faults."""

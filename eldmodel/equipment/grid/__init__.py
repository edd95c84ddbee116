"""What a case adds to its network: taps, shunts, loads by bus and outages."""

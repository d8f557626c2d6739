"""Live input: one module for each protocol, all ending in the same `Device`."""

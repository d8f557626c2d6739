"""A running stage: sources, performers and their outputs, on one thread that never queues."""

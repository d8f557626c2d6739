"""The data that flows through Kinebridge, and the plumbing that both its ends use."""

"""Which of a rig's bones is which part of the body (docs/rigs.md)."""

"""The tracker, which turns readings into poses and forces."""

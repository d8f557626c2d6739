"""Marker files: a reader for each format, and what they share."""

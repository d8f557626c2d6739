"""Sinks that write poses to disk: one module for each file format."""

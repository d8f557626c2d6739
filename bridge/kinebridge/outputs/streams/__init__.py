"""Sinks that send poses to other programs: one module for each protocol. None of them ever blocks."""

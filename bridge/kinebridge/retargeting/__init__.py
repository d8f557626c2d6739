"""Poses on the user's own character."""

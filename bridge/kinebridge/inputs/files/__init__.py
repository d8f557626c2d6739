"""Readers of recorded takes: one module for each file format."""

"""Rig and motion files, one module for each format."""

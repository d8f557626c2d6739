"""Kinebridge for Blender. `names.py` is added from the Kinebridge package when the extension is written out."""

from .interface import register, unregister

__all__ = ["register", "unregister"]

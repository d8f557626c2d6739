"""Skeletons, humanoid roles and motion files. Not public API: import from `kinebridge`."""

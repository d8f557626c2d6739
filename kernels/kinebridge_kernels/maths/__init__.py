"""Vectors, rotations and small linear solvers, which know nothing of bodies."""

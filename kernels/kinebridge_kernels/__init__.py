"""Per-frame numerics as Numba kernels: arrays in, arrays out, no allocation. Not public API.

Arguments come in the order model, inputs, outputs. docs/derivations.md has the equations.
"""

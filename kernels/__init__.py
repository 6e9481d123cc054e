"""Numba kernels: arrays in, arrays out. Private to fastsparse, and importing nothing from it."""

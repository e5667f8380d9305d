"""Numba kernels, written on explicit vector lanes."""

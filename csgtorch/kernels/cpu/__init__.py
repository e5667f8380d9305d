"""Numba kernels, written with explicit SIMD vectors."""

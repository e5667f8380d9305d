"""Triton kernels. Each is compiled once, for every size of game."""

"""Triton kernels. Each is compiled once, and serves every size of game."""

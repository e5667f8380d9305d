"""Solving a game with constraints: set partitioning over its columns, and local search."""

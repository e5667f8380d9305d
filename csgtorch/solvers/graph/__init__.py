"""Solving graph games."""

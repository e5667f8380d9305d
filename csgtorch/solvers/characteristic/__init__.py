"""Solving characteristic-function games."""

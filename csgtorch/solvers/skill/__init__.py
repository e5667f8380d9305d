"""Solving skill games with summed weights."""

"""Sweeps: their plan, run folder and statistics."""

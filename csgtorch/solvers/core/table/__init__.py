"""Exact solving from the table of all 2^n coalition values, for any kind of game."""

"""Compiled loops over a table of coalition values."""

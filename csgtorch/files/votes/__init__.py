"""Voting games from a table of names and weights."""

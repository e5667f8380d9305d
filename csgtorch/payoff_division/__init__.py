"""Payoff division: power indices and the core."""

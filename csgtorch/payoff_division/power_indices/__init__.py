"""Shapley and Banzhaf values: exact where they can be, and else sampled."""

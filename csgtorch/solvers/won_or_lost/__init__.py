"""Solving games in which every coalition is worth 0 or 1."""

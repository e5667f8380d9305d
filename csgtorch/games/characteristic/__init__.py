"""Characteristic-function games: any value for any coalition."""

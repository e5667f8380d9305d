"""Skill games that the user's own function values."""

"""Skill games from spreadsheets, in three steps: `formats`, `detection` and `layouts`."""

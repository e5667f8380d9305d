"""Characteristic games from files: tables of coalitions, and bare lists of their values."""

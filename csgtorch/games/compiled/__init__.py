"""Compiled loops that value coalitions. They are imported on first use."""

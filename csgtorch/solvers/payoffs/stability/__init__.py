"""Payoffs that no coalition would leave, and what they cost."""

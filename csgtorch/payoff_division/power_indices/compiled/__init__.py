"""The loops that payoffs spend their time in."""

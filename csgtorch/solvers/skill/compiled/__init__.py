"""The compiled loops for skill games."""

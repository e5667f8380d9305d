"""The compiled loops that every kind of game shares."""

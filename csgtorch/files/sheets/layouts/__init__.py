"""From a table to names, skills and weights, in each layout: list, long, grid and levels."""

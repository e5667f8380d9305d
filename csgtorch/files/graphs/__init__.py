"""Graph games from files: edge lists and triangular weight matrices."""

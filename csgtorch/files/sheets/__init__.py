"""Skills lists as people keep them: from files to cells, to a table, to a game."""

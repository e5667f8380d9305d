"""What a game and a solution are. No search, no files."""

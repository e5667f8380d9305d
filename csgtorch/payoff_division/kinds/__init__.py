"""The payoff methods of each kind of game."""

"""Simple games, in which a coalition wins or loses: voting, threshold and flow."""

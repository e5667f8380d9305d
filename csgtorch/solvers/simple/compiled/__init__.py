"""The compiled searches for winning coalitions."""

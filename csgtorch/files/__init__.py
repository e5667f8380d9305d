"""Games and algorithms, to and from disk."""

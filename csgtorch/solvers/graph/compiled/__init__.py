"""The compiled loops for graph games."""

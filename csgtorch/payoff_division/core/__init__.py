"""The core, and the cost of stability."""

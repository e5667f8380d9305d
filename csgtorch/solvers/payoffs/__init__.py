"""Who matters, and who should be paid what."""

"""Run folders: their format, and reading, writing and recovering them."""

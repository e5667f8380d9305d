"""Runs trials: picks device and backend, cuts batches, yields them finished."""

"""The solver's inner loops, in Numba. They release the GIL and allocate nothing."""

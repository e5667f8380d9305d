"""The definition, in torch ops: batches, random numbers, repair and fitness."""

"""Runs a sweep's batches on Dask workers."""

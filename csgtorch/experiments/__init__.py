"""Sweeps: their configuration, run folders, Dask clusters and analysis."""

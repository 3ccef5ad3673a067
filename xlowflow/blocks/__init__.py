"""The plans by which Dask works through blocks."""

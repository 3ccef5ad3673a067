"""Opening files, time axes, units, cleaning, and the plans for Dask blocks."""

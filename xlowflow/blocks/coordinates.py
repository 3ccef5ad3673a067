"""Coordinates on their way from an input to a result."""

import xarray as xr

from xlowflow.blocks.chunks import evenly_chunked


def bare(coordinate: xr.Variable) -> xr.Variable:
    """Without the storage settings of the file it came from, or links to what stayed there."""
    lazy = coordinate.chunks is not None
    coordinate = coordinate.copy(deep=False, data=evenly_chunked(coordinate.data) if lazy else None)
    coordinate.attrs = {key: value for key, value in coordinate.attrs.items() if key != "bounds"}
    coordinate.encoding = {"_FillValue": None} if isinstance(coordinate, xr.IndexVariable) else {}
    return coordinate

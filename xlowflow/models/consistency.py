"""Putting a model's return levels in order over its durations."""

from functools import partial

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.distributions.consistency import consistent

ORDERED = ("return_period", "duration")


def made_consistent(levels: xr.Dataset, upper: bool) -> xr.Dataset:
    """`return_level` and `status`, rising with duration and more extreme with the period."""
    dims = levels["return_level"].dims
    lacking = [dim for dim in ORDERED if dim not in dims]
    inputs = {
        name: xr.DataArray(levels.variables[own]).expand_dims(lacking).transpose(..., *ORDERED)
        for name, own in {"level": "return_level", "status": "status"}.items()
    }
    periods = np.atleast_1d(levels["return_period"].values)
    kernel = partial(consistent, periods=periods if upper else -periods, durations=_lengths(levels))
    outputs = {"return_level": Out(dims=ORDERED), "status": status_out(*ORDERED)}
    found = map_cells(kernel, inputs, outputs, core=ORDERED).squeeze(lacking).transpose(*dims)
    return levels.copy(data={name: found[name].data for name in outputs})


def _lengths(levels: xr.Dataset) -> Array:
    """The durations as numbers, from days or from months such as "3M"."""
    if "duration" not in levels.dims:
        if "duration" in levels.coords and np.unique(levels["duration"]).size > 1:
            raise ValueError(
                "consistent=True needs the durations as a dimension of their own. Restore it "
                "with unstack() or swap_dims()."
            )
        return np.zeros(1)
    labels = levels["duration"].values
    if "duration" in levels.coords and labels.dtype.kind in "iufm":
        return labels.astype(float)
    if all(str(label).endswith("M") and str(label)[:-1].isdecimal() for label in labels):
        return np.array([int(label[:-1]) for label in labels])
    raise ValueError(
        "consistent=True needs to know the order of the durations. Label them with numbers of "
        "days, as in assign_coords(duration=[7, 30])."
    )

"""A model in a few lines."""

import warnings
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xlowflow.core.kinds import KINDS
from xlowflow.core.notices import LowflowWarning
from xlowflow.core.results import read_result, read_status
from xlowflow.core.types import CurveKeywords, Numbers
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.status import Status, has
from xlowflow.models.answers import return_level
from xlowflow.models.kinds import model_kinds

UNLISTED = ("history", "Conventions", "lowflow_kind", "lowflow_format", "sample_dim", "title")


def cells_by_status(status: xr.DataArray) -> dict[Status, int]:
    """How many cells carry each flag at any of the return periods, durations or families."""
    asked = [dim for dim in ("return_period", "duration", "distribution") if dim in status.dims]
    values = read_status(status).transpose(*asked, ...).values
    merged = np.bitwise_or.reduce(values, axis=tuple(range(len(asked))))
    counts = {Status.OK: np.count_nonzero(merged == 0)} | {
        flag: np.count_nonzero(has(merged, flag)) for flag in Status
    }
    return {flag: int(count) for flag, count in counts.items() if count}


def summary(
    model: xr.Dataset, return_period: Numbers = (2, 10, 50), **options: Unpack[CurveKeywords]
) -> pd.DataFrame:
    """A small table of a model's settings, its levels, and its cells by status. This computes them.

    Parameters
    ----------
    return_period : float or list
        The levels to show: the value for one cell, else the median and range of the cells.
    **options
        ``quantity`` or ``covariate``, as for `return_level`.

    Returns
    -------
    pandas.DataFrame
        One column, ``value``, indexed by section and item.

    Examples
    --------
    >>> model = xlowflow.tutorial.uk_minima().sel(station=9002, duration=7).lowflow.fit("gev")
    >>> model.lowflow.summary(50).loc["levels"].value.item()
    '13.6 percent'
    """
    model = read_result(model, "summary()", model_kinds())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LowflowWarning)  # the table counts the flagged cells
        levels = return_level(
            model, np.atleast_1d(return_period), with_status=True, **options
        ).compute()
    rows = {("settings", "model"): KINDS[model.attrs["lowflow_kind"]].maker}
    rows |= {
        ("settings", str(name)): str(value)
        for name, value in model.attrs.items()
        if name not in UNLISTED
    }
    rows |= {
        ("settings", str(name)): str(c.values)
        for name, c in model.coords.items()
        if name == "duration"
    }
    values = levels["return_level"]
    asked = [dim for dim in ("distribution", "duration", "return_period") if dim in values.dims]
    for index in np.ndindex(*(values.sizes[dim] for dim in asked)):
        one = values.isel(dict(zip(asked, index, strict=True)))
        names = [
            f"T = {one[dim].item():g}" if dim == "return_period" else f"{dim} {one[dim].item()}"
            for dim in asked
        ]
        rows["levels", ", ".join(names)] = _in_words(one.values, values.attrs.get("units", ""))
    rows |= {
        ("cells", flag.describe()): str(count)
        for flag, count in cells_by_status(levels["status"]).items()
    }
    return pd.DataFrame({"value": list(rows.values())}, pd.MultiIndex.from_tuples(list(rows)))


def _in_words(levels: Array, units: str) -> str:
    known = levels[~np.isnan(levels)]
    if known.size < 2:
        return f"{known[0]:.3g} {units}".strip() if known.size else "no result"
    return f"median {np.median(known):.3g}, {known.min():.3g} to {known.max():.3g} {units}".strip()

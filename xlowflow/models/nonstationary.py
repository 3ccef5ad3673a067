"""Models whose parameters follow a covariate."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import Out, map_cells
from xlowflow.core import checks
from xlowflow.core.attributes import described
from xlowflow.kernels.fitting import nonstationary as kernels
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.models import stored
from xlowflow.samples.annual import year_numbers

FAMILIES = ("gev", "gev_min", "gumbel_min", "lognormal")
OUTPUTS = {
    "location_slope": Out(described("change of the location for each unit of the covariate")),
    "scale_slope": Out(described("change of the log scale for each unit of the covariate")),
    "likelihood_ratio": Out(
        described("likelihood-ratio statistic against the stationary fit", "1")
    ),
    "likelihood_ratio_p": Out(described("p-value of the likelihood-ratio test", "1")),
}


def read_covariate(
    covariate: Any, sample: xr.DataArray, dim: Hashable, options: FitOptions
) -> xr.DataArray:
    """The covariate's value for each year of the sample."""
    if (
        options.method != "ml"
        or options.zeros != "mixture"
        or options.lower_bound is not None
        or options.resolution
    ):
        raise ValueError(
            "A covariate needs method='ml', with zeros='mixture' and no lower_bound or resolution."
        )
    if isinstance(covariate, str):
        name = checks.choice(
            "covariate", covariate, [str(n) for n in {dim, *sample.coords} if dim in sample[n].dims]
        )
        covariate = year_numbers(sample, dim) if name == dim else sample[name]
    if (
        not isinstance(covariate, xr.DataArray)
        or dim not in covariate.dims
        or covariate.dtype.kind not in "iuf"
    ):
        raise ValueError(f"covariate must be {dim!r}, or a DataArray of numbers over {dim!r}.")
    if dim in covariate.indexes and dim in sample.indexes:
        if len(absent := sample.indexes[dim].difference(covariate.indexes[dim])):
            raise ValueError(
                f"The covariate has no value for {absent[0]}. Select the years that it covers."
            )
        covariate = covariate.sel({dim: sample.indexes[dim]})
    checks.same_cells("The covariate", covariate, sample)
    if covariate.chunks is None and (covariate.max(dim) == covariate.min(dim)).all():
        raise ValueError("The covariate is constant, so it can explain nothing. Leave it out.")
    return covariate.reset_coords(drop=True)


def origin_of(covariate: Any, values: xr.DataArray) -> float:
    """Where the stored parameters hold: the middle year, since year 0 means nothing; else 0."""
    by_year = isinstance(covariate, str) and covariate in values.dims
    return float(np.round(values.values.mean())) if by_year else 0.0


def stationary_at(model: xr.Dataset, covariate: Any) -> xr.Dataset:
    """The model at the given values of its covariate; by default, at those of its years."""
    if covariate is None:
        values = model["covariate_values"]
    elif isinstance(covariate, xr.DataArray):
        values = covariate
        checks.same_cells("The covariate", values, model["location"])
    else:
        values = checks.labels(
            "covariate", covariate, lambda v: checks.number("covariate", v), described("covariate")
        )
    names = ("location", "scale", "location_slope", "scale_slope", "covariance")
    outputs = {name: Out(model[name].attrs) for name in names[:2]}
    # The matrix shrinks, and a dimension has one size in each call.
    wide = {dim: f"all_{dim}" for dim in stored.MATRIX}
    inputs = {"covariate": values - model.attrs["covariate_origin"]}
    inputs |= {name: model[name] for name in names}
    inputs["covariance"] = inputs["covariance"].drop_vars(stored.MATRIX).rename(wide)
    moved = map_cells(
        kernels.at_covariate,
        inputs,
        outputs | {"covariance": stored.LIKELIHOOD_OUTPUTS["covariance"]},
        core=list(wide.values()),
        new=stored.matrix_axes(kernels.COVARIATE_PARAMETERS[:3]),
    )
    kept = {
        name: model[name].variable for name in ("shape", "p_zero", "p_cut", "family", "n", "status")
    }
    sample = xr.Variable((), float("nan"), model["sample"].attrs)
    return moved.assign(kept | {"sample": sample}).assign_attrs(model.attrs, lowflow_kind="annual")

"""Reading an annual sample, and its descriptive statistics."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xlowflow.kernels import arrays, moments
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.fitting import as_sample
from xlowflow.kernels.status import Status, flag, record_status
from xlowflow.series import checks, units
from xlowflow.series.cells import Out, map_cells, status_out
from xlowflow.series.chunks import joined
from xlowflow.series.results import described, finish, require_known_format, settings
from xlowflow.series.stamps import holds_times, read_stamps, time_candidates

Sample = xr.DataArray | xr.Dataset


def read_sample(sample: Sample, dim: Hashable | None, call: str) -> tuple[xr.DataArray, Hashable]:
    """The annual values with each cell's years in one block, and the dimension of the years."""
    if isinstance(sample, xr.Dataset):
        if "minimum" not in sample or "year" not in sample["minimum"].dims:
            raise ValueError(
                f"{call} needs one variable of annual values. Select one of "
                f"{list(sample.data_vars)}."
            )
        sample = sample["minimum"]
    require_known_format(sample.attrs)
    times = time_candidates(sample)
    if dim is None:
        dim = "year" if "year" in sample.dims or not times else sample[times[0]].dims[0]
    if dim not in sample.dims:
        raise ValueError(
            f"{call} needs annual values over {dim!r}, but the dimensions are {sample.dims}. Call "
            "minima() first, or name the years' dimension with dim=."
        )
    if sample.sizes[dim] > 1 and holds_times(sample[dim]):
        step = np.median(np.abs(np.diff(read_stamps(sample[dim]).seconds))) / 86_400
        if step < 300:
            raise ValueError(
                f"{call} needs one value a year, but the steps of {dim!r} are {step:.3g} days "
                "apart, as in daily or monthly flow. Call minima() first, or use design_flow()."
            )
    if sample.dtype.kind not in "iuf" or not sample.sizes[dim]:
        raise ValueError(
            f"{call} needs numbers, not {sample.sizes[dim]} years of {sample.dtype}. Check the "
            "selection."
        )
    return sample.copy(deep=False, data=joined(sample.variable, [dim]).data), dim


def year_numbers(sample: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The years as numbers, whatever their labels are."""
    values = sample[dim].values
    if holds_times(sample[dim]):
        stamps = read_stamps(sample[dim])
        values = 1970 + stamps.calendar.month_of(stamps.seconds // 86_400) // 12
    if values.dtype.kind not in "iuf" or len(np.unique(values)) < len(values):
        raise ValueError(
            f"The labels of {dim!r} must be distinct years. Assign them with assign_coords."
        )
    return xr.DataArray(values.astype(float), dims=[dim])


def require_years(held: int, min_years: int) -> int:
    min_years = checks.whole("min_years", min_years, 2, checks.MOST_YEARS)
    if held < min_years:
        raise ValueError(
            f"The record has {held} year(s), fewer than min_years={min_years}. Give a longer "
            "record, lower min_years, or borrow from a longer one with fit_with_donor()."
        )
    return min_years


def lmoments(
    sample: Sample, *, plotting_position: str | None = None, dim: Hashable | None = None
) -> xr.Dataset:
    """Sample L-moments and their ratios, zeros included.

    ``l1 = b0``, ``l2 = 2 b1 - b0``, ``t2 = l2 / l1``, ``t3 = l3 / l2`` and ``t4 = l4 / l2``, from
    the probability-weighted moments ``b`` (Yürekli et al. 2005, eq. 2 to 4).

    Parameters
    ----------
    plotting_position : str, optional
        By default the ``b`` are unbiased. With a formula's name, ``b_r = mean(p**r x)``.
    dim : str, optional
        The dimension of the years, if not ``year``.

    Returns
    -------
    Dataset
        ``l1``, ``l2``, ``t2``, ``t3``, ``t4``, ``n`` and ``status``.

    Examples
    --------
    >>> float(xr.DataArray([1, 2, 4, 8, 10], dims="year").lowflow.lmoments().l2)
    2.4
    """
    sample, dim = read_sample(sample, dim, "lmoments()")
    formula = checks.choice(
        "plotting_position", plotting_position, [None, *moments.PLOTTING_POSITIONS]
    )
    unit = units.units_of(sample.attrs)
    outputs = {
        "l1": Out(described("mean", unit)),
        "l2": Out(described("L-scale", unit)),
        "t2": Out(described("L-CV", "1")),
        "t3": Out(described("L-skewness", "1")),
        "t4": Out(described("L-kurtosis", "1")),
        "n": Out(described("number of accepted years", "1"), dtype=np.int32),
        "status": status_out(),
    }
    result = map_cells(partial(_lmoments, formula=formula), {"sample": sample}, outputs, core=[dim])
    return finish(result, settings(sample.attrs, "lmoments", plotting_position=formula))


def _lmoments(sample: Array, formula: str | None) -> Fields:
    ordered = np.sort(as_sample(sample), axis=1)
    l1, l2, t3, t4 = moments.lmoments(ordered, formula, order=4)
    n = arrays.count(ordered)
    status = record_status(n, 4) | flag(l2 == 0, Status.CONSTANT)
    return {"l1": l1, "l2": l2, "t2": l2 / l1, "t3": t3, "t4": t4, "n": n, "status": status}


def plotting_positions(
    sample: Sample,
    formula: str = "gringorten",
    *,
    censored_at: float | None = None,
    dim: Hashable | None = None,
) -> xr.DataArray:
    """Each year's empirical probability of non-exceedance.

    ``p = (j - a) / (n + 1 - 2a)`` for the j-th lowest of n years. Ties rank in their order.

    Parameters
    ----------
    formula : {"gringorten", "hazen", "weibull", "blom", "cunnane"}
        ``a`` is 0.44, 0.5, 0, 0.375 and 0.4.
    censored_at : float, optional
        A perception threshold, usually 0. The r values above it share the top ``r / n`` of the
        probability (Zaidman et al. 2002, eq. 4.52), and the others the rest in the same way.
    dim : str, optional
        The dimension of the years, if not ``year``.

    Returns
    -------
    DataArray

    Examples
    --------
    >>> xr.DataArray([5, 1, 3], dims="year").lowflow.plotting_positions("weibull").values
    array([0.75, 0.25, 0.5 ])
    """
    sample, dim = read_sample(sample, dim, "plotting_positions()")
    checks.choice("formula", formula, moments.PLOTTING_POSITIONS)
    limit = None if censored_at is None else checks.number("censored_at", censored_at)
    outputs = {"plotting_position": Out(described("probability of non-exceedance", "1"), (dim,))}
    result = map_cells(
        partial(_positions, formula=formula, limit=limit), {"sample": sample}, outputs, core=[dim]
    )
    recorded = settings(sample.attrs, "plotting_positions", formula=formula, censored_at=limit)
    return finish(result, recorded)["plotting_position"].transpose(*sample.dims)


def _positions(sample: Array, formula: str, limit: float | None) -> Fields:
    x = as_sample(sample)
    if limit is None:
        return {"plotting_position": moments.positions(x, formula)}
    low, high = np.where(x <= limit, x, np.nan), np.where(x > limit, x, np.nan)
    share = (arrays.count(low) / arrays.count(x))[:, None]
    above = share + (1 - share) * moments.positions(high, formula)
    return {
        "plotting_position": np.where(x > limit, above, share * moments.positions(low, formula))
    }

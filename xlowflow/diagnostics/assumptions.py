"""Tests of annual values for trend, dependence and inhomogeneity."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xlowflow.kernels import arrays, assumptions, trends
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.fitting import as_sample, is_dry
from xlowflow.kernels.status import Status, flag, record_status
from xlowflow.samples.annual import Sample, read_sample, require_years, year_numbers
from xlowflow.series import checks, units
from xlowflow.series.cells import Out, map_cells, status_out
from xlowflow.series.record import spread
from xlowflow.series.results import described, finish, settings

BATCH_PAIRS = 500_000
TESTS = {
    "linear_r2": "coefficient of determination of the linear trend",
    "linear_p": "p-value of the linear trend",
    "spearman_rho": "Spearman correlation with the year",
    "spearman_p": "p-value of the Spearman correlation",
    "mann_kendall_tau": "Kendall's tau-b with the year",
    "mann_kendall_p": "p-value of the Mann-Kendall test",
    "autocorrelation_limit": "95% limit of the autocorrelations of independent values",
    "wald_wolfowitz_z": "Wald-Wolfowitz serial statistic",
    "wald_wolfowitz_p": "p-value of the Wald-Wolfowitz test",
    "durbin_watson": "Durbin-Watson statistic of the linear trend's residuals",
    "mann_whitney_u": "Mann-Whitney U of the first group",
    "mann_whitney_p": "p-value of the Mann-Whitney test",
}


def _year_columns(sample: xr.DataArray, dim: Hashable) -> Array:
    """Each year's column on an axis that has every year, so that lags are in years."""
    columns = (years := year_numbers(sample, dim).values) - years.min()
    if (columns % 1).any() or columns.max() > checks.MOST_YEARS:
        raise ValueError(
            f"The labels of {dim!r} must be whole years that span at most {checks.MOST_YEARS}. "
            "Correct them."
        )
    return columns.astype(int)


def _every_year(values: Array, columns: Array) -> Array:
    return np.ascontiguousarray(spread(values.T, columns, columns.max() + 1).T)


def _usable(sample: Array, min_years: int) -> tuple[Array, Fields]:
    """The sample, blank where a cell is too short; and each cell's `n` and `status`."""
    x = as_sample(sample)
    n = arrays.count(x)
    constant = (n >= min_years) & (arrays.highest(x) == arrays.lowest(x))
    return np.where(n[:, None] >= min_years, x, np.nan), {
        "n": n,
        "status": record_status(n, min_years) | flag(constant, Status.CONSTANT),
    }


def _slope_units(sample: xr.DataArray) -> str | None:
    unit = units.units_of(sample.attrs)
    return unit and f"{units.canonical(unit)} year-1"


def _size_outputs() -> dict[str, Out]:
    return {
        "n": Out(described("number of accepted years", "1"), dtype=np.int32),
        "status": status_out(),
    }


def assumption_tests(
    sample: Sample,
    *,
    lags: int = 5,
    groups: int | Sequence[int] | xr.DataArray | None = None,
    min_years: int = 10,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """Test whether the years can be taken as independent and alike (Zaidman et al. 2002, 3.3).

    For a trend: least squares, Spearman and Mann-Kendall. For dependence: autocorrelation
    ``r_k = sum d_t d_(t+k) / sum d_t**2``, partial autocorrelation, Wald-Wolfowitz and
    Durbin-Watson (near 2 if independent). For homogeneity: Mann-Whitney. P-values are two-sided.
    ``low_outlier`` marks non-zero values under the 10% Grubbs-Beck limit; nothing is removed.

    Parameters
    ----------
    lags : int
        The longest lag, in years.
    groups : int, list of years or boolean DataArray, optional
        The first Mann-Whitney group: the years before this one, these years, or those marked
        True. By default the earlier half of each cell's years.
    min_years, dim
        See `fit`.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> sample = xlowflow.tutorial.uk_minima().sel(station=19004, duration=1)
    >>> round(float(sample.lowflow.assumption_tests().spearman_rho), 2)
    -0.24
    """
    sample, dim = read_sample(sample, dim, "assumption_tests()")
    min_years, columns = (
        max(require_years(sample.sizes[dim], min_years), 4),
        _year_columns(sample, dim),
    )
    lags = checks.whole("lags", lags, 1, int(columns.max()), "years")
    inputs = {"sample": sample} | (
        {} if groups is None else {"first": _first_group(groups, sample, dim)}
    )
    outputs = {"linear_slope": Out(described("least-squares slope", _slope_units(sample)))}
    outputs |= {name: Out(described(text, "1")) for name, text in TESTS.items()}
    outputs |= {
        name: Out(described(name.replace("_", " "), "1"), ("lag",))
        for name in ("autocorrelation", "partial_autocorrelation")
    }
    outputs["low_outlier_limit"] = Out(
        described("Grubbs-Beck limit for low outliers", units.units_of(sample.attrs))
    )
    outputs["low_outlier"] = Out(described("whether the value is a low outlier"), (dim,), bool)
    result = map_cells(
        partial(_tests, columns=columns, lags=lags, min_years=min_years),
        inputs,
        outputs | _size_outputs(),
        core=[dim],
        new={"lag": checks.labels("lag", range(1, lags + 1), int, described("lag", "year"))},
        batch=2 * BATCH_PAIRS // (int(columns.max()) + 1) ** 2,
    )
    return finish(
        result,
        settings(
            sample.attrs,
            "assumption_tests",
            groups="halves" if groups is None else "given",
            min_years=min_years,
        ),
    )


def _first_group(
    groups: int | Sequence[int] | xr.DataArray, sample: xr.DataArray, dim: Hashable
) -> xr.DataArray:
    if isinstance(groups, xr.DataArray):
        if groups.dtype != bool or dim not in groups.dims:
            raise ValueError(
                f"groups must be a boolean DataArray over {dim!r}, a year, or a list of years."
            )
        checks.same_cells("groups", groups, sample)
        return groups.reset_coords(drop=True)
    years = year_numbers(sample, dim)
    first = (
        years.isin(list(groups))
        if isinstance(groups, Sequence | np.ndarray)
        else years < checks.number("groups", groups)
    )
    if first.all() or not first.any():
        raise ValueError(f"groups={groups!r} leaves one group empty. Give years within the record.")
    return first


def _tests(
    sample: Array, columns: Array, lags: int, min_years: int, first: Array | None = None
) -> Fields:
    sample, size = _usable(sample, min_years)
    x = _every_year(sample, columns)
    if first is None:
        first = 2 * np.cumsum(~np.isnan(x), axis=1) <= size["n"][:, None]
    else:
        first = _every_year(first.astype(float), columns) == 1
    result = assumptions.assumption_tests(x, np.arange(x.shape[1], dtype=float), first, lags)
    result = {
        name: np.where(size["n"] >= min_years, values.T, np.nan).T
        for name, values in result.items()
    }
    outlier = (sample < result["low_outlier_limit"][:, None] * (1 - 1e-9)) & ~is_dry(sample, None)
    return result | size | {"low_outlier": outlier}


def trend(
    sample: Sample,
    *,
    serial_correlation: bool = False,
    level: float = 0.9,
    alpha: float = 0.05,
    fdr: bool | str | Sequence[str] = False,
    min_years: int = 10,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """The Mann-Kendall test with ties, and Sen's slope with its interval.

    ``z = S / sqrt(var S)``, where S sums the signs of all pairs' differences, without a continuity
    correction (as SciPy's ``kendalltau``). The slope is the median of the pairs' slopes (Sen 1968).

    Parameters
    ----------
    serial_correlation : bool
        Enlarge the variance for the lag-one correlation of the detrended ranks.
    level : float
        The confidence of the slope's interval.
    alpha : float
        The significance level or, with `fdr`, the false discovery rate.
    fdr : bool, or names of dimensions
        Judge significance over a field (Benjamini and Hochberg 1995): all cells, or those along
        the named dimensions. Durations are never pooled unless named.
    min_years, dim
        See `fit`.

    Returns
    -------
    Dataset
        ``slope``, ``slope_lower``, ``slope_upper``, ``tau``, ``z``, ``p_value``, ``significant``,
        ``n`` and ``status``; with `fdr` also ``p_adjusted``.

    Examples
    --------
    >>> float(xr.DataArray(np.arange(12) / 2, {"year": range(2001, 2013)}).lowflow.trend().slope)
    0.5
    """
    sample, dim = read_sample(sample, dim, "trend()")
    min_years, columns = (
        max(require_years(sample.sizes[dim], min_years), 3),
        _year_columns(sample, dim),
    )
    level, alpha = (
        checks.number(name, v, 0, 1, strict=True)
        for name, v in (("level", level), ("alpha", alpha))
    )
    cells = [str(d) for d in sample.dims if d != dim]
    field = (
        [d for d in cells if d not in checks.ASKED_DIMS]
        if fdr is True
        else []
        if fdr is False
        else list(np.atleast_1d(fdr))
    )
    field = [checks.choice("dimension for fdr", name, cells) for name in field]
    unit = _slope_units(sample)
    significant = Out(described("whether the trend is significant"), dtype=bool)
    outputs = {
        "slope": Out(described("Sen's slope", unit)),
        "slope_lower": Out(described("lower limit of Sen's slope", unit)),
        "slope_upper": Out(described("upper limit of Sen's slope", unit)),
        "tau": Out(described(TESTS["mann_kendall_tau"], "1")),
        "z": Out(described("Mann-Kendall statistic", "1")),
        "p_value": Out(described(TESTS["mann_kendall_p"], "1")),
        "significant": significant,
    }
    kernel = partial(
        _trend,
        columns=columns,
        min_years=min_years,
        level=level,
        alpha=alpha,
        serial=bool(serial_correlation),
    )
    batch = 2 * BATCH_PAIRS // (int(columns.max()) + 1) ** 2
    result = map_cells(
        kernel, {"sample": sample}, outputs | _size_outputs(), core=[dim], batch=batch
    )
    if fdr is not False:
        adjusted = {
            "p_adjusted": Out(
                described("p-value adjusted for the false discovery rate", "1"), tuple(field)
            )
        }
        adjusted["significant"] = Out(significant.attrs, tuple(field), bool)
        found = map_cells(
            partial(_over_field, alpha=alpha),
            {"p": result["p_value"]},
            adjusted,
            core=field,
            batch=1,
        )
        result = result.assign(
            {name: found[name].variable.transpose(*result["z"].dims) for name in adjusted}
        )
    own = {
        "serial_correlation": bool(serial_correlation),
        "confidence_level": level,
        "alpha": alpha,
        "fdr": " ".join(field) or None,
    }
    return finish(result, settings(sample.attrs, "trend", min_years=min_years, **own))


def _trend(
    sample: Array, columns: Array, min_years: int, level: float, alpha: float, serial: bool
) -> Fields:
    sample, size = _usable(sample, min_years)
    x = _every_year(sample, columns)
    found = trends.mann_kendall(x, np.arange(x.shape[1], dtype=float), level, serial)
    found = {
        name: np.where(size["n"] >= min_years, values, np.nan) for name, values in found.items()
    }
    return found | size | {"significant": found["p_value"] <= alpha}


def _over_field(p: Array, alpha: float) -> Fields:
    adjusted = trends.false_discovery_rate(p.reshape(len(p), -1)).reshape(p.shape)
    return {"p_adjusted": adjusted, "significant": adjusted <= alpha}

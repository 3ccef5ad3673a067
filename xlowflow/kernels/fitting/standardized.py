"""Monthly flows as normal scores, under a distribution for each month of the year."""

from dataclasses import replace

import numpy as np
from scipy import special

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions.curve import Curve, Fit
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting.annual import dry_values, fit_sample
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.statistics.values import DRY_SHARE_OF_LARGEST, is_dry
from xlowflow.kernels.status import Status, flag

#: The score of the largest probability under 1 in double precision.
LARGEST_SCORE = 8.21
#: From a series approximation, these steps reach double precision.
NEWTON_STEPS = 4
#: Below this the likelihood equation is lost in rounding, and agrees with the moments.
LEAST_LOG_RATIO = 1e-8


def scores(
    family: Family, means: Array, reference: Array, options: FitOptions, dry_share: float
) -> Fields:
    """`index` and `status` over (cell, month), with a fit to each calendar month's `reference`.

    A dry month lies at `dry_share` of the probability of dry months.
    """
    threshold: Array | float | None = options.zero_threshold
    if threshold is None:  # of all the months, since one that is always dry has no scale of its own
        threshold = DRY_SHARE_OF_LARGEST * np.fmax(arrays.highest(means[:, reference]), 0)[:, None]
    means = np.where(is_dry(means, threshold), 0.0, means)
    fit = _fit(_by_month(np.where(reference, means, np.nan)), family, options)
    flow, curve = _by_month(means), Curve.of(family, fit)
    chance = np.where(flow == 0, dry_share * curve.p_zero, curve.cdf(flow))
    # Where the reference does not vary, no flow is more or less usual than another.
    constant = (curve.scale == 0) | (curve.p_zero == 1)
    chance[constant[:, 0]] = np.nan
    index = special.ndtri(chance)
    status = (
        (fit["status"][:, None] & ~int(Status.BOUND_INSIDE_SAMPLE))
        | flag(constant, Status.CONSTANT)
        | flag(np.isnan(flow), Status.NO_DATA)
        | flag(np.abs(index) > LARGEST_SCORE, Status.OUTSIDE_SUPPORT)
    )
    index = np.clip(index, -LARGEST_SCORE, LARGEST_SCORE)
    return {"index": _by_time(index, means), "status": _by_time(status, means)}


def _fit(sample: Array, family: Family, options: FitOptions) -> Fit:
    """The gamma's likelihood reduces to one equation, which is far faster than a search."""
    if family.name != "gamma" or options.method != "ml":
        return fit_sample(sample, family, options)
    fit = fit_sample(sample, family, replace(options, method="moments"))
    wet = np.where(dry_values(sample, options), np.nan, sample)
    mean = arrays.mean(wet)
    log_ratio = -arrays.mean(np.log(wet / mean[:, None]))
    solved = (fit["scale"] > 0) & (log_ratio > LEAST_LOG_RATIO)
    fit["shape"][solved] = _gamma_shape(log_ratio[solved])
    fit["scale"][solved] = mean[solved] / fit["shape"][solved]
    return fit


def _gamma_shape(log_ratio: Array) -> Array:
    """Solve ``log k - digamma(k) = log_ratio`` by Newton's method in 1 / k, nearly a line."""
    k = (1 + np.sqrt(1 + 4 * log_ratio / 3)) / (4 * log_ratio)
    for _ in range(NEWTON_STEPS):
        error = np.log(k) - special.digamma(k) - log_ratio
        k = 1 / (1 / k + error / (k - k * k * special.zeta(2, k)))
    return k


def _by_month(series: Array) -> Array:
    """A row for each cell and month of the year, with a column for each year."""
    years = arrays.ceil_div(series.shape[1], 12)
    padded = arrays.resized(series, 12 * years).reshape(len(series), years, 12)
    return np.ascontiguousarray(padded.swapaxes(1, 2)).reshape(-1, years)


def _by_time(rows: Array, like: Array) -> Array:
    cells, steps = like.shape
    return rows.reshape(cells, 12, -1).swapaxes(1, 2).reshape(cells, -1)[:, :steps]

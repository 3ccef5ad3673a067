"""A site's curve with the help of its neighbours: their years, and their L-moment ratios."""

from dataclasses import dataclass

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions.curve import Fit
from xlowflow.kernels.distributions.families import BY_NAME, Family
from xlowflow.kernels.fitting import extension, neighbours
from xlowflow.kernels.fitting.annual import (
    FEWEST_VALUES,
    bound_inside,
    fit_sample,
    split_zeros,
    with_exact_zeros,
)
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.fitting.regional import index_and_ratios, site_curve
from xlowflow.kernels.status import ADVISED_YEARS, Status, flag, has

MIN_COMMON = 8
MOST_DRY_SHARE = 0.3
#: The donors' L-CV and L-skewness count as so many of the site's own years.
SPREAD_YEARS, SKEW_YEARS = 5, 20
#: The donors' values that are gathered at a time, few enough to stay in the cache.
BATCH_VALUES = 60_000


@dataclass(frozen=True, kw_only=True)
class PoolingRule:
    neighbours: int
    max_distance: float
    extend: bool
    min_donor_years: int
    #: Whether the ratios of the logarithms are wanted too.
    of_logs: bool


def borrowed(sites: Fields, donors: Fields, rule: PoolingRule, options: FitOptions) -> Fields:
    """What each site takes from its donors, whichever family is then fitted.

    Both have `sample`, `lat` and `lon` with a row for each site, and `sites` has `namesake`.
    """
    flows = theirs = with_exact_zeros(sites["sample"], options)
    if donors is not sites:
        theirs = with_exact_zeros(donors["sample"], options)
    wet, n_dry = split_zeros(theirs, options)
    n_wet = arrays.count(wet)
    suitable = (n_wet + n_dry >= rule.min_donor_years) & (n_dry < MOST_DRY_SHARE * (n_wet + n_dry))
    has_data = arrays.count(flows) > 0
    # Sites that are taken in the order of their places find their donors in the cache.
    order = np.lexsort([sites["lon"], np.round(sites["lat"] * 20)])
    index, km = neighbours.nearest(
        neighbours.unit_vectors(np.where(has_data, sites["lat"], np.nan), sites["lon"]),
        neighbours.unit_vectors(donors["lat"], donors["lon"]),
        suitable,
        sites["namesake"],
        rule.neighbours,
        rule.max_distance,
        order,
    )
    found = {
        "donor_index": index,
        "donor_distance": km,
        **{f"donor_{name}": np.append(donors[name], np.nan)[index] for name in ("lat", "lon")},
        "n_donors": np.count_nonzero(index >= 0, axis=1),
        **_extended(flows, theirs, index, order, rule.extend),
    }
    for prefix, family in {"": "pe3", "log_": "lp3"}.items():
        if family == "pe3" or rule.of_logs:
            _, spread, t3 = index_and_ratios(BY_NAME[family], wet)
            varies = np.isfinite(t3) & (spread > 1e-10)
            weight = np.append(np.where(varies, n_wet, 0), 0)[index]
            for name, values in {"spread": spread, "t3": t3}.items():
                values = np.append(np.where(varies, values, 0), 0)[index]
                found[prefix + name] = (weight * values).sum(axis=1) / weight.sum(axis=1)
    return found


def _extended(flows: Array, theirs: Array, index: Array, order: Array, fills: bool) -> Fields:
    filled, correlation = np.full(flows.shape, np.nan), np.full(len(flows), np.nan)
    powers = extension.powers_of_roots(theirs)
    rows = order[index[order, 0] >= 0]
    for batch in arrays.batches(len(rows), BATCH_VALUES // (index.shape[1] * flows.shape[1])):
        own = rows[batch]
        gathered = powers.take(index[own], axis=0)
        gathered[index[own] < 0] = 0
        estimates, correlation[own] = extension.extension(flows[own], gathered, MIN_COMMON)
        if fills:
            filled[own] = estimates
    return {"filled": filled, "n_filled": arrays.count(filled), "correlation": correlation}


def fit_extended(family: Family, own: Array, filled: Array, options: FitOptions) -> Fit:
    """The fit to a site's own and filled years. Its `n` and its flags count only its own."""
    fit = fit_sample(np.where(np.isnan(own), filled, own), family, options)
    n = arrays.count(own)
    short = (n < ADVISED_YEARS) & (fit["n"] >= options.min_years)
    fit["n"] = n
    fit["status"] |= flag(short, Status.SHORT_RECORD)
    return fit


def with_own_bound_flag(family: Family, fit: Fit, own: Array, options: FitOptions) -> Array:
    """The status, in which only an observed year can lie beyond the fitted bound."""
    wet = np.where(own > 0, own, np.nan)
    inside = bound_inside(family, fit, arrays.lowest(wet), arrays.highest(wet), options)
    others = fit["status"] & ~int(Status.BOUND_INSIDE_SAMPLE)
    return others | flag(inside, Status.BOUND_INSIDE_SAMPLE)


def fit_pooled(
    family: Family, sample: Array, filled: Array, options: FitOptions, **ratios: Array
) -> Fields:
    """`ratios` are the donors', from `borrowed`. A constant or a lone site keeps its own fit."""
    own = with_exact_zeros(sample, options)
    fit = fit_extended(family, own, filled, options)
    wet, _ = split_zeros(np.where(np.isnan(own), filled, own), options)
    n = arrays.count(wet)
    index, spread, t3 = index_and_ratios(family, wet)
    prefix = "log_" if family.of_logs and family.has_shape else ""
    spread = (n * spread + SPREAD_YEARS * ratios[prefix + "spread"]) / (n + SPREAD_YEARS)
    t3 = (n * t3 + SKEW_YEARS * ratios[prefix + "t3"]) / (n + SKEW_YEARS)
    curve, alone = site_curve(family, index, spread, t3), np.isnan(ratios[prefix + "spread"])
    unfit = Status.NO_DATA | Status.TOO_FEW_YEARS | Status.CONSTANT
    pooled = ~alone & ~has(fit["status"], unfit) & (n >= FEWEST_VALUES)
    arrays.put(fit, pooled, arrays.take(curve, pooled))
    failed = flag(np.isnan(fit["scale"]), Status.FIT_FAILED)
    status = with_own_bound_flag(family, fit, own, options)
    status = np.where(pooled, status & ~int(Status.FIT_FAILED) | failed, status)
    fit["status"] = status | flag(alone & (fit["n"] > 0), Status.NO_DONORS)
    return arrays.merged(fit, {"family": np.full(len(own), family.code)})

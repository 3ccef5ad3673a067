"""Fitting, resampling and checking the count-times-magnitude model of troughs or events."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from xlowflow.kernels import arrays, compound, goodness, resampling
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.curve import PARAMETERS
from xlowflow.kernels.events import year_index, yearly_counts
from xlowflow.kernels.families import Family
from xlowflow.kernels.fitting import DRY_SHARE_OF_LARGEST, fit_sample, is_dry
from xlowflow.kernels.options import FitOptions
from xlowflow.kernels.status import Status, flag, has, record_status
from xlowflow.kernels.uniforms import Draws

MAGNITUDE_FLAGS = (
    Status.CONSTANT
    | Status.FIT_FAILED
    | Status.NOT_CONVERGED
    | Status.UNBOUNDED_LIKELIHOOD
    | Status.BOUND_INSIDE_SAMPLE
)
COUNT_CLASSES = 184  # a year has room for no more spells


@dataclass(frozen=True)
class CompoundRule:
    upper: bool
    occurrence: str
    method: str
    min_years: int
    min_events: int
    zero_threshold: float | None
    #: The labels of the years over which `accepted` runs.
    years: tuple[int, ...]


def used_events(fields: Fields, rule: CompoundRule) -> tuple[Array, Array]:
    """The values that enter the model, and their years' indices; NaN and -1 for the others."""
    values, shift = fields["sample"].astype(float), fields["threshold"][:, None]
    index = year_index(fields["event_year"], np.array(rule.years))
    used = (index >= 0) & ~np.isnan(values)
    if rule.upper:
        used &= (values > shift) | (shift == 0)
    return np.where(used, values, np.nan), np.where(used, index, -1)


def magnitudes(
    family: Family, values: Array, threshold: Array, rule: CompoundRule
) -> tuple[Array, Array]:
    """What the family is fitted to, with NaN in the place of zeros; and the number of zeros."""
    threshold = threshold[:, None]
    if rule.upper:
        zero, size = values <= 0, values - threshold
    else:
        limit = (
            DRY_SHARE_OF_LARGEST * threshold if rule.zero_threshold is None else rule.zero_threshold
        )
        zero = is_dry(values, limit)
        size = np.maximum(threshold - values, 0) if compound.is_reflected(family, False) else values
    return np.where(zero, np.nan, size), zero.sum(axis=1)


def _fit(
    family: Family, values: Array, counts: Array, threshold: Array, rule: CompoundRule
) -> Fields:
    size, n_zero = magnitudes(family, values, threshold, rule)
    n_events, n = arrays.count(values), arrays.count(counts)
    # A trough level with the threshold has a depth of 0, which is no dry year.
    options = FitOptions(
        rule.method,
        min_years=rule.min_events,
        tail="lower" if family.name == "power" else "upper",
        zero_threshold=-1.0,
        from_zero=not family.is_positive,
    )
    fit = fit_sample(size, family, options)
    if family.name == "power":  # Önöz and Bayazit (2002, eq. 13) bound it by the threshold
        fit["scale"] = np.where(fit["scale"] > 0, threshold, fit["scale"])
    few = (n_events > n_zero) & (n_events - n_zero < rule.min_events)
    fit |= compound.fit_counts(counts, rule.occurrence)
    fit |= {
        "p_zero": np.where(n_events > 0, n_zero / n_events, 0),
        "threshold": threshold.astype(float),
    }
    for name in (*PARAMETERS, "rate", "dispersion"):
        fit[name] = np.where(n >= rule.min_years, fit[name], np.nan)
    status = (
        fit["status"] & int(MAGNITUDE_FLAGS)
        | flag(few, Status.TOO_FEW_EVENTS)
        | flag(n_events == 0, Status.NO_EVENTS)
        | flag(n_zero > 0, Status.HAS_DRY_YEARS)
        | flag(np.isnan(fit["dispersion"]), Status.FIT_FAILED)
    )
    status = np.where(
        n >= rule.min_years, status | record_status(n, rule.min_years), int(Status.TOO_FEW_YEARS)
    )
    return fit | {"n": n, "n_events": n_events, "status": status}


def fit_compound(family: Family, rule: CompoundRule, **events: Array) -> Fields:
    """From the events' `sample`, `event_year`, `censored`, `accepted`, `threshold`, `status`."""
    values, index = used_events(events, rule)
    fit = _fit(
        family, values, yearly_counts(index, events["accepted"] == 1), events["threshold"], rule
    )
    blank = has(events["status"], Status.NO_DATA | Status.TOO_MANY_EVENTS)
    return fit | {
        "family": np.full(len(values), family.code),
        "n_censored": ((events["censored"] == 1) & (index >= 0)).sum(axis=1),
        "status": events["status"] | np.where(blank, 0, fit["status"]),
    }


def replicates(family: Family, fit: Fields, rule: CompoundRule, draws: Draws) -> Fields:
    """Parameters over (cell, draw), from accepted years drawn whole. Other years' events stay."""
    values, index = arrays.compact(*used_events(fit, rule))
    width = max(arrays.count(values).max(), 1)
    values, index, accepted = values[:, :width], index[:, :width], fit["accepted"] == 1
    cells, size = accepted.shape
    counts, years = arrays.compact(yearly_counts(index, accepted), np.arange(size))
    n, u = arrays.count(counts)[:, None, None], draws.uniforms(size)

    def work(part: slice) -> Fields:
        picks, inside = (u[part] * n).astype(np.intp), np.arange(size) < n
        drawn_counts, drawn = (
            np.take_along_axis(a[:, None], picks, axis=2) for a in (counts, years)
        )
        times = arrays.row_counts(np.where(inside, drawn, -1).reshape(-1, size), size).reshape(
            picks.shape
        )
        times = np.where(accepted[:, None], times, 1)
        repeats = np.take_along_axis(times, index[:, None], axis=2) * (index >= 0)[:, None]
        lengths = repeats.sum(axis=2).ravel()
        samples = np.full((len(lengths), max(lengths.max(), 1)), np.nan)
        samples[np.arange(samples.shape[1]) < lengths[:, None]] = np.repeat(
            np.broadcast_to(values[:, None], repeats.shape), repeats.ravel()
        )
        drawn_counts = np.where(inside, drawn_counts, np.nan).reshape(-1, size)
        threshold = np.repeat(fit["threshold"], picks.shape[1])
        found = _fit(family, samples, drawn_counts, threshold, replace(rule, min_events=2))
        # A draw on the wrong side of the named count model takes its limit, the Poisson.
        found["dispersion"] = np.nan_to_num(found["dispersion"], nan=1)
        return {name: found[name].reshape(cells, -1) for name in compound.COMPOUND_PARAMETERS}

    return resampling.in_parts(draws.size, cells * (2 * width + size), work)


def checks(family: Family, rule: CompoundRule, **fit: Array) -> Fields:
    """The checks of Önöz and Bayazit (2002, section 4)."""
    values, index = used_events(fit, rule)
    counts = yearly_counts(index, fit["accepted"] == 1)
    size = np.sort(magnitudes(family, values, fit["threshold"], rule)[0], axis=1)
    p = compound.Compound.of(family, fit).magnitude.wet_cdf(
        np.where(fit["scale"][:, None] > 0, size, np.nan)
    )
    (series,) = arrays.compact(values)
    series = arrays.resized(series, max(series.shape[1], 2))
    statistic, p_value = _count_chi_square(counts, fit)
    dispersion, dispersion_p = compound.dispersion_test(
        np.where(np.isnan(fit["rate"])[:, None], np.nan, counts)
    )
    return {
        "kolmogorov_smirnov": goodness.kolmogorov(p),
        "count_chi_square": statistic,
        "count_chi_square_p": p_value,
        "dispersion": dispersion,
        "dispersion_p": dispersion_p,
        "lag_one_correlation": arrays.correlation(series[:, 1:], series[:, :-1]),
        "status": fit["status"],
    }


def _count_chi_square(counts: Array, fit: Fields) -> tuple[Array, Array]:
    """Neighbouring counts share a class until it expects enough years; the last takes the rest."""
    n, size = arrays.count(counts), COUNT_CLASSES
    expected = n[:, None] * compound.count_probabilities(fit["rate"], fit["dispersion"], size)
    expected[:, -1] += np.maximum(n - expected.sum(axis=1), 0)
    observed = arrays.row_counts(
        np.nan_to_num(np.minimum(counts, size - 1), nan=-1).astype(int), size
    )
    remaining = n[:, None] - np.cumsum(expected, axis=1)
    statistic, classes, wanted, seen = np.zeros((4, len(n)))
    for k in range(size):
        wanted, seen = wanted + expected[:, k], seen + observed[:, k]
        full = (np.minimum(wanted, remaining[:, k]) >= goodness.FEWEST_EXPECTED) | (k == size - 1)
        statistic += np.where(full, (seen - wanted) ** 2 / wanted, 0)
        classes, wanted, seen = classes + full, wanted * ~full, seen * ~full
    freedom = classes - 2 - (fit["occurrence"] > 0)
    statistic = np.where(classes > 1, statistic, np.nan)
    return statistic, np.where(freedom > 0, special.chdtrc(freedom, statistic), np.nan)

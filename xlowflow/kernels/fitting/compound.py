"""Fitting the count-times-magnitude model of troughs or events."""

from dataclasses import dataclass

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily.events import year_index, yearly_counts
from xlowflow.kernels.distributions import compound
from xlowflow.kernels.distributions.curve import PARAMETERS
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting.annual import fit_sample
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.statistics.values import DRY_SHARE_OF_LARGEST, is_dry
from xlowflow.kernels.status import Status, flag, has, record_status

MAGNITUDE_FLAGS = (
    Status.CONSTANT
    | Status.FIT_FAILED
    | Status.NOT_CONVERGED
    | Status.UNBOUNDED_LIKELIHOOD
    | Status.BOUND_INSIDE_SAMPLE
)


@dataclass(frozen=True, kw_only=True)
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


def fit_counts_and_magnitudes(
    family: Family, values: Array, counts: Array, threshold: Array, rule: CompoundRule
) -> Fields:
    size, n_zero = magnitudes(family, values, threshold, rule)
    n_events, n = arrays.count(values), arrays.count(counts)
    # A trough level with the threshold has a depth of 0, which is no dry year.
    options = FitOptions(
        method=rule.method,
        min_years=rule.min_events,
        tail="lower" if family.name == "power" else "upper",
        zero_threshold=-1.0,
        from_zero=not family.is_positive,
    )
    magnitude = fit_sample(size, family, options)
    if family.name == "power":  # Önöz and Bayazit (2002, eq. 13) bound it by the threshold
        magnitude["scale"] = np.where(magnitude["scale"] > 0, threshold, magnitude["scale"])
    few = (n_events > n_zero) & (n_events - n_zero < rule.min_events)
    magnitude["p_zero"] = np.where(n_events > 0, n_zero / n_events, 0)
    fit = arrays.merged(magnitude, compound.fit_counts(counts, rule.occurrence))
    fit["threshold"] = threshold.astype(float)
    for name in (*PARAMETERS, "rate", "dispersion"):
        fit[name] = np.where(n >= rule.min_years, fit[name], np.nan)
    status = (
        fit["status"] & int(MAGNITUDE_FLAGS)
        | flag(few, Status.TOO_FEW_EVENTS)
        | flag(n_events == 0, Status.NO_EVENTS)
        | flag((n_zero > 0) & (not rule.upper), Status.HAS_DRY_YEARS)
        | flag(np.isnan(fit["dispersion"]), Status.FIT_FAILED)
    )
    status = np.where(
        n >= rule.min_years, status | record_status(n, rule.min_years), int(Status.TOO_FEW_YEARS)
    )
    return fit | {"n": n, "n_events": n_events, "status": status}


def fit_compound(family: Family, rule: CompoundRule, **events: Array) -> Fields:
    """From the events' `sample`, `event_year`, `censored`, `accepted`, `threshold`, `status`."""
    values, index = used_events(events, rule)
    fit = fit_counts_and_magnitudes(
        family, values, yearly_counts(index, events["accepted"] == 1), events["threshold"], rule
    )
    blank = has(events["status"], Status.NO_DATA | Status.TOO_MANY_EVENTS)
    return fit | {
        "family": np.full(len(values), family.code),
        "n_censored": ((events["censored"] == 1) & (index >= 0)).sum(axis=1),
        "status": events["status"] | np.where(blank, 0, fit["status"]),
    }

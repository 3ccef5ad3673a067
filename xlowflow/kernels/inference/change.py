"""The change of a return level between two periods."""

from collections.abc import Sequence

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions import answers
from xlowflow.kernels.distributions.curve import Curve
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting.annual import fit_sample
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.inference import resampling
from xlowflow.kernels.inference.intervals import (
    IntervalRule,
    percentile_limits,
    period_from_score,
    statistic_of,
)
from xlowflow.kernels.status import Status, flag


def change(
    family: Family,
    reference: Array,
    future: Array,
    periods: Array,
    options: FitOptions,
    rule: IntervalRule | None,
    follows: Sequence[Array],
) -> Fields:
    """Over (cell, return period), from the two periods' samples.

    `follows` says for each of them which columns are the year after the one before.
    """
    upper = options.upper
    fits = [
        arrays.merged(fit_sample(sample, family, options), {"sample": sample})
        for sample in (reference, future)
    ]
    (before, status), (after, later) = (
        answers.level_with_status(family, periods, fit, upper, True) for fit in fits
    )
    period, flags = answers.period_with_status(family, before, fits[1], upper)
    # The flags of the return period, other than its being infinite, would mislabel the levels.
    status = (
        status
        | later
        | flags & int(Status.OUTSIDE_SUPPORT)
        | flag(before == 0, Status.DRY_REFERENCE)
    )
    one_empty = ((fits[0]["n"] == 0) != (fits[1]["n"] == 0))[:, None]
    status = np.where(one_empty, status & ~int(Status.NO_DATA) | int(Status.TOO_FEW_YEARS), status)
    result = {
        "reference_level": before,
        "future_level": after,
        "difference": after - before,
        "relative_change": np.where(before > 0, after / before - 1, np.nan),
        "future_return_period": period,
        "n_reference": fits[0]["n"],
        "n_future": fits[1]["n"],
        "status": status,
    }
    if rule is None:
        return result
    return result | _limits(family, fits, follows, periods, options, rule, result)


def _limits(
    family: Family,
    fits: list[Fields],
    follows: Sequence[Array],
    periods: Array,
    options: FitOptions,
    rule: IntervalRule,
    result: Fields,
) -> Fields:
    curves = [
        Curve.of(
            family,
            resampling.replicates(
                family,
                fit,
                options,
                rule.draws.independent(number + 1),
                method=rule.method,
                serial_correlation=rule.serial_correlation,
                follows=follows[number],
            ),
        )
        for number, fit in enumerate(fits)
    ]
    before, after = (
        np.maximum(curve.level(periods[:, None], options.upper)[0], 0) for curve in curves
    )
    limits = {
        "difference": percentile_limits(after - before, rule.level),
        "relative_change": percentile_limits(
            np.where(after == before, 0, after / before - 1), rule.level
        ),
        "future_return_period": period_from_score(
            percentile_limits(statistic_of(curves[1], before, options.upper, True), rule.level)
        ),
    }
    found = {}
    for name, (low, high) in limits.items():
        found[f"{name}_lower"], found[f"{name}_upper"] = (
            np.minimum(low, result[name]),
            np.maximum(high, result[name]),
        )
    lacking = np.isnan(found["difference_lower"]) & ~np.isnan(result["difference"])
    significant = (found["difference_lower"] > 0) | (found["difference_upper"] < 0)
    return found | {
        "significant": significant,
        "status": result["status"] | flag(lacking, Status.NO_INTERVAL),
    }

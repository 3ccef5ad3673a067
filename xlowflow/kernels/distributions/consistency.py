"""Return levels that are in order over durations and return periods."""

import numpy as np

from xlowflow.kernels.arrays import Array, Fields, blank_where_nan
from xlowflow.kernels.status import Status, flag

ZERO_LEVEL = Status.DRY | Status.NO_DROUGHT | Status.CLIPPED


def isotonic(values: Array) -> Array:
    """The nearest rows, by least squares, that never fall. NaN is passed over and kept.

    Each value is the largest, over the runs' starts up to it, of the smallest mean of a run that
    reaches it (Barlow et al. 1972). Unlike pooling adjacent violators, that takes all rows at once.
    """
    present = ~np.isnan(values)
    counted, fitted = np.where(present, values, 0), np.full(values.shape, np.nan)
    for start in range(values.shape[-1]):
        means = counted[..., start:].cumsum(axis=-1) / present[..., start:].cumsum(axis=-1)
        smallest = np.fmin.accumulate(means[..., ::-1], axis=-1)[..., ::-1]
        fitted[..., start:] = np.fmax(fitted[..., start:], smallest)
    # Rows that are in order keep their last digits.
    in_order = ~(values < np.fmax.accumulate(values, axis=-1)).any(axis=-1, keepdims=True)
    return np.where(in_order, values, blank_where_nan(fitted, values))


def consistent(level: Array, status: Array, periods: Array, durations: Array) -> Fields:
    """Over (cell, period, duration). The levels must rise with both of the given keys."""
    by_period, by_duration = np.argsort(periods), np.argsort(durations)
    ordered = isotonic(level[:, by_period][:, :, by_duration])
    # The regression keeps the periods in order, unless a duration lacks some of its levels.
    for axis in (1, 2):
        ordered = np.flip(np.fmin.accumulate(np.flip(ordered, axis), axis=axis), axis)
    found = blank_where_nan(ordered[:, np.argsort(by_period)][:, :, np.argsort(by_duration)], level)
    moved = ~np.isnan(level) & ~np.isclose(found, level, rtol=1e-12, atol=0)
    status = np.where(moved, status & ~int(ZERO_LEVEL), status)
    return {"return_level": found, "status": status | flag(moved, Status.MADE_CONSISTENT)}

"""What counts as a missing value, and what becomes of negative flows."""

import numpy as np

from xlowflow.kernels.arrays import Array

HUGE = 1e19
# Customary codes, then the fill values of 16- and 32-bit integers. They are compared in single
# precision, since -999.9 differs between the two.
CODES = np.array(
    [-1, -9, -99, -999, -999.9, -9999, -99999, -32767, -32768, -2147483647], dtype=np.float32
)


def as_float(values: Array) -> Array:
    """Native float32 stays as it is, for speed; all else becomes float64."""
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    return np.ma.filled(values.astype(dtype, copy=False), np.nan)


def bits(values: Array) -> Array:
    return values.view(f"u{values.itemsize}")


def plain_limit(dtype: np.dtype) -> int:
    """Read as unsigned integers, only the plain flows lie below this.

    NaN, infinity, fill values and negatives all lie above, so one comparison finds them all.
    """
    return int(bits(np.array(HUGE, dtype)))


def is_missing(values: Array) -> Array:
    missing = ~(np.abs(values) < HUGE)
    candidates = (values <= -1) & ~missing
    if candidates.any():
        missing[candidates] = np.isin(values[candidates].astype(np.float32), CODES)
    return missing


def clean(values: Array, negative: str) -> tuple[Array, Array]:
    """Flows with NaN for all that is missing, and a mask of the negative flows.

    The input is never written to, and comes back as it is where it needs no change.
    """
    values = as_float(values)
    odd = (bits(values) >= plain_limit(values.dtype)) & (values == values)
    if not odd.any():
        return values, odd
    missing = is_missing(values)
    below = (values < 0) & ~missing
    values = np.where(missing, np.nan, values + values.dtype.type(0))  # -0.0 becomes 0.0
    if negative != "keep":
        values[below] = 0 if negative == "zero" else np.nan
    return values, below


def daily_means(values: Array, starts: Array, steps_per_day: int) -> Array:
    """Means of the groups of steps (axis 0) that begin at `starts`; NaN under 3/4 of a day."""
    present = ~np.isnan(values)
    filled = np.where(present, values, 0)
    lengths = np.diff(starts, append=len(values))
    sums = np.zeros((len(starts), *values.shape[1:]))
    found = np.zeros(sums.shape, np.int32)
    for step in range(lengths.max()):
        days = slice(None) if step < lengths.min() else lengths > step
        sums[days] += filled[starts[days] + step]
        found[days] += present[starts[days] + step]
    return np.where(4 * found >= 3 * steps_per_day, sums / found, np.nan)

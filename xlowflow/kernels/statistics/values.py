"""Which of a sample's values are absent, and which are dry."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.daily.codes import HUGE, is_missing

# Models write 1e-10 for a dry river, which would wreck a fit of logs.
DRY_SHARE_OF_LARGEST = 1e-6
# 0.3 in a float32 file, or as a mean of seven, is not the float 0.3, but is meant to equal it.
TIE = 1e-6
#: A code is over this many times the size of its row's other negative values.
CODE_APART = 10
#: Logarithms and anomalies take small negative values, such as -1, as a matter of course.
SMALLEST_CODE_AMONG_VALUES = 99


def as_sample(x: Array, smallest_code: float = 1) -> Array:
    """Annual flows in double precision, with NaN for fill values and missing-value codes.

    A customary code such as -999 is a value like any other among negative values of its size.
    """
    with np.errstate(invalid="ignore"):
        x = np.asarray(x, dtype=float) + 0.0  # which quiets a signalling NaN
    if -smallest_code < np.fmin.reduce(x, axis=None, initial=0) and not (x >= HUGE).any():
        return x
    x[np.abs(x) >= HUGE] = np.nan
    customary = is_missing(x) & (x <= -smallest_code)
    other_negatives = np.where((x < 0) & ~customary, -x, 0).max(axis=-1, keepdims=True)
    return np.where(customary & (-x > CODE_APART * other_negatives), np.nan, x)


def as_values(x: Array) -> Array:
    """The same for annual values that need not be flows."""
    return as_sample(x, SMALLEST_CODE_AMONG_VALUES)


def is_dry(x: Array, zero_threshold: Array | float | None) -> Array:
    if zero_threshold is None:
        return x <= DRY_SHARE_OF_LARGEST * np.maximum(arrays.highest(x), 0)[..., None]
    return x <= zero_threshold * (1 + TIE)

"""Which of a sample's values are absent, and which are dry."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.daily.cleaning import clean

# Models write 1e-10 for a dry river, which would wreck a fit of logs.
DRY_SHARE_OF_LARGEST = 1e-6
# 0.3 in a float32 file, or as a mean of seven, is not the float 0.3, but is meant to equal it.
TIE = 1e-6


def as_sample(x: Array) -> Array:
    """In double precision, with NaN for fill values and missing-value codes."""
    return clean(np.asarray(x, dtype=float), "keep")[0]


def is_dry(x: Array, zero_threshold: Array | float | None) -> Array:
    if zero_threshold is None:
        return x <= DRY_SHARE_OF_LARGEST * np.maximum(arrays.highest(x), 0)[..., None]
    return x <= zero_threshold * (1 + TIE)

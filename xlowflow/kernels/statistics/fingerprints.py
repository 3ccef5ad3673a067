"""One number that tells whether a cell's sample is still the one that was fitted."""

import numpy as np

from xlowflow.kernels.arrays import Array

# The values and the fingerprint may each have been rounded to single precision.
SAME_WITHIN = 3e-7


def fingerprint(x: Array) -> Array:
    """The root of the sum of each row's squares, weighted by rank in time; NaN for an empty row.

    Part of the saved format. Blanks do not change it, so that rows can be padded; any other cut,
    reordering or blending does.
    """
    present = ~np.isnan(x)
    terms = np.where(present, x, 0)
    terms *= terms
    terms *= np.cumsum(present, axis=-1, dtype=np.int32)
    return np.where(present.any(axis=-1), np.sqrt(terms.sum(axis=-1)), np.nan)


def differ(found: Array, recorded: Array) -> Array:
    """False where nothing was recorded."""
    return ~np.isnan(recorded) & ~(np.abs(found - recorded) <= SAME_WITHIN * recorded)

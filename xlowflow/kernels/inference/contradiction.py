"""Whether a record contradicts the limits that were fitted to it."""

import numpy as np
from scipy import special

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array

#: The significance of the test of each limit.
SIGNIFICANCE = 0.05


def contradicted(
    sample: Array, flows: tuple[Array, Array], chances: tuple[Array, Array], upper: bool
) -> Array:
    """Over (cell, asked), by a binomial test of the years beyond each of two limits.

    The limits say that a year passes the first of the `flows` with at most the first of the
    `chances`, and that it reaches the second with at least the second.
    """
    sign = -1 if upper else 1
    values, n = sign * sample[:, None], arrays.count(sample)[:, None]
    passed = np.count_nonzero(values < sign * flows[0][..., None], axis=-1)
    reached = np.count_nonzero(values <= sign * flows[1][..., None], axis=-1)
    too_many = special.bdtrc(passed - 1, n, chances[0]) < SIGNIFICANCE
    too_few = special.bdtr(reached, n, chances[1]) < SIGNIFICANCE
    return too_many | (too_few & ~np.isnan(flows[1]))

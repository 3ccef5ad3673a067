"""The correlation of one year with the next, and random series that share it."""

import numpy as np
from scipy import special

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.statistics import trends
from xlowflow.kernels.statistics.draws import Draws

#: Correlations are rounded to whole tenths, so that cells share their simulated series.
MOST_TENTHS = 8
LARGEST_DRAWN = 0.95
#: The drawn correlations scatter by so many standard errors. Found by simulation: with 1, rounding
#: and the skewed error of the estimate leave a 90% interval covering 87% at a correlation of 0.5.
SCATTER = 1.3


def correlation_tenths(sample: Array, follows: Array | None = None) -> Array:
    """Each row's lag-one correlation of the normal scores of its ranks, from 0 to 8 tenths.

    `follows` says of each column but the first whether its year is the next after the one before.
    Only such pairs count, so a broken record has less correlation than a whole one.
    """
    n = arrays.count(sample)
    scores = arrays.centred(special.ndtri(trends.ranks(sample)[0] / (n[:, None] + 1)))
    products = scores[:, 1:] * scores[:, :-1]
    if follows is not None:
        products = np.where(follows, products, np.nan)
    r = arrays.total(products) / arrays.total(scores * scores)
    # A short record understates its correlation by about (1 + 4 r) / n.
    unbiased = (n * r + arrays.count(products) / (n - 1)) / np.maximum(n - 4, n / 2)
    return np.clip(np.rint(10 * np.nan_to_num(unbiased)), 0, MOST_TENTHS).astype(np.intp)


def normal_series(n: int, tenths: int, draws: Draws) -> Array:
    """Standard normal first-order autoregressions over (draw, year).

    An estimated correlation is uncertain, so each series has its own, drawn about the estimate.
    """
    series = special.ndtri(draws.uniforms(n))
    if not tenths:
        return series
    estimate = tenths / 10
    error = SCATTER * np.sqrt((1 - estimate**2) / n)
    deviates = special.ndtri(draws.independent(2).uniforms(1)[:, 0])
    correlation = np.clip(estimate + error * deviates, -LARGEST_DRAWN, LARGEST_DRAWN)
    fresh = np.sqrt(1 - correlation**2)
    for year in range(1, n):
        series[:, year] = correlation * series[:, year - 1] + fresh * series[:, year]
    return series

"""The four-parameter kappa distribution (Hosking 1994), from which regions are simulated.

Its quantile function is ``location + scale (1 - ((1 - p ** h) / h) ** k) / k``. With h = -1, 0 and
1 it is the generalised logistic, extreme value and Pareto distribution.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array

# The formulas divide by both shapes, and hold in the limit.
SMALLEST_SHAPE = 1e-6
STEP = 1e-4
ITERATIONS = 60
STEP_SHARES = 0.5 ** np.arange(12)
SOLVED = 1e-9
#: Near the least possible L-kurtosis the shapes grow without end, and a near match must do.
NEAR_ENOUGH = 0.005


class Kappa(NamedTuple):
    location: Array
    scale: Array
    k: Array
    h: Array

    def quantile(self, p: Array) -> Array:
        reduced = -np.expm1(self.h * np.log(p)) / self.h
        return self.location - self.scale * np.expm1(self.k * np.log(reduced)) / self.k


def from_lmoments(l2: Array, t3: Array, t4: Array) -> Kappa:
    """The kappa distributions of mean 1 with these L-moments; NaN where there is none.

    Above the L-kurtosis of the generalised logistic, that distribution stands in, as Hosking and
    Wallis (1997, 4.3.3) advise.
    """
    k, h = _nonzero(-t3), np.full(t3.shape, -1.0)
    below = t4 < (1 + 5 * t3**2) / 6
    k[below], h[below] = _shapes(t3[below], t4[below])
    first, second, *_ = _g(k, h)
    scale = l2 * k / (first - second)
    return Kappa(1 - scale * (1 - first) / k, scale, k, h)


def _nonzero(shape: Array) -> Array:
    return np.where(np.abs(shape) < SMALLEST_SHAPE, SMALLEST_SHAPE, shape)


def _g(k: Array, h: Array) -> list[Array]:
    """Hosking's g1 to g4, of which the L-moments are sums."""
    factor = special.gamma(1 + k) / np.abs(h) ** (1 + k)
    return [
        r * factor / special.poch(np.where(h > 0, r / h, -k - r / h), 1 + k) for r in (1, 2, 3, 4)
    ]


def _ratios(k: Array, h: Array) -> Array:
    """L-skewness and L-kurtosis along a first axis; NaN for shapes that have no L-moments."""
    g1, g2, g3, g4 = _g(_nonzero(k), _nonzero(h))
    found = np.stack([-g1 + 3 * g2 - 2 * g3, g1 - 6 * g2 + 10 * g3 - 5 * g4]) / (g1 - g2)
    return np.where((k > -1) & ((h >= 0) | (h * k > -1)), found, np.nan)


def _shapes(t3: Array, t4: Array) -> tuple[Array, Array]:
    """Newton's method from the generalised Pareto, taking the best of ever shorter steps."""
    wanted = np.stack([t3, t4])
    k, h = (1 - 3 * t3) / (1 + t3), np.ones(t3.shape)
    miss = np.hypot(*(_ratios(k, h) - wanted))
    for _ in range(ITERATIONS):
        off = _ratios(k, h) - wanted
        by_k = (_ratios(k + STEP, h) - _ratios(k - STEP, h)) / (2 * STEP)
        by_h = (_ratios(k, h + STEP) - _ratios(k, h - STEP)) / (2 * STEP)
        determinant = by_k[0] * by_h[1] - by_k[1] * by_h[0]
        step_k = (off[0] * by_h[1] - off[1] * by_h[0]) / determinant
        step_h = (off[1] * by_k[0] - off[0] * by_k[1]) / determinant
        tried_k = k[:, None] - step_k[:, None] * STEP_SHARES
        tried_h = h[:, None] - step_h[:, None] * STEP_SHARES
        misses = np.hypot(*(_ratios(tried_k, tried_h) - wanted[..., None]))
        best = np.where(np.isnan(misses), np.inf, misses).argmin(axis=1)
        better = (arrays.at(misses, best) < miss) & (miss > SOLVED)
        if not better.any():
            break
        k, h, miss = (
            np.where(better, arrays.at(tried, best), held)
            for tried, held in ((tried_k, k), (tried_h, h), (misses, miss))
        )
    return np.where(miss < NEAR_ENOUGH, _nonzero(k), np.nan), _nonzero(h)

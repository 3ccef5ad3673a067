"""Sample moments, L-moments and plotting positions."""

import numpy as np

from xlowflow.kernels.arrays import Array, centred, count, mean, total

# The a of p = (j - a) / (n + 1 - 2a).
PLOTTING_POSITIONS = {
    "gringorten": 0.44,
    "hazen": 0.5,
    "weibull": 0.0,
    "blom": 0.375,
    "cunnane": 0.4,
}


def position(rank: Array, n: Array, formula: str = "gringorten") -> Array:
    a = PLOTTING_POSITIONS[formula]
    return (rank - a) / (n + 1 - 2 * a)


def positions(x: Array, formula: str = "gringorten") -> Array:
    """The non-exceedance position of each value where it stands; ties rank in their order."""
    rank = np.argsort(np.argsort(x, axis=-1, kind="stable"), axis=-1) + 1
    return np.where(np.isnan(x), np.nan, position(rank, count(x)[..., None], formula))


def lmoments(ordered: Array, formula: str | None = None, order: int = 3) -> list[Array]:
    """l1, l2, t3 and, for order 4, t4 of ascending rows; unbiased unless a formula is named."""
    n = count(ordered).astype(float)
    j = np.arange(ordered.shape[-1], dtype=float)
    # Unbiased L-moments ignore a shift, and taking one off keeps the digits of a narrow sample.
    shift = ordered[..., 0] if formula is None else np.zeros(n.shape)
    x = ordered - shift[..., None]
    x[np.isnan(x)] = 0
    weight, divisor, b = np.ones_like(j), n, []
    for r in range(order):
        b.append(np.einsum("...j,j->...", x, weight) / np.where(n > r, divisor, np.nan))
        if formula is None:
            weight, divisor = weight * (j - r), divisor * (n - 1 - r)
        else:
            a = PLOTTING_POSITIONS[formula]
            weight, divisor = weight * (j + 1 - a), divisor * (n + 1 - 2 * a)
    l2 = 2 * b[1] - b[0]
    result = [b[0] + shift, l2, (6 * b[2] - 6 * b[1] + b[0]) / l2]
    if order == 4:
        result.append((20 * b[3] - 30 * b[2] + 12 * b[1] - b[0]) / l2)
    return result


def moments(x: Array) -> list[Array]:
    """Mean, standard deviation with n - 1, and bias-corrected skew."""
    n, deviation = count(x), centred(x)
    square = deviation * deviation
    spread = np.sqrt(total(square) / (n - 1))
    return [mean(x), spread, total(square * deviation) / spread**3 * n / ((n - 1.0) * (n - 2))]

"""Parameters that could have produced the observed sample (fiducial inference).

For each set of uniform draws, the parameters are solved for that turn those very draws into a
sample with the observed centre, spread and skewness. Unlike the bootstrap, this allows for the
way that a small sample understates its skewness. The draws are the same for all cells, so their
statistics are tabulated once over the shapes, and a cell only interpolates.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting import matching
from xlowflow.kernels.fitting.annual import split_zeros
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.statistics import moments
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.kernels.statistics.values import as_sample

SCORES = np.linspace(-6, 6, 1201)
SKEWNESS_NODES = np.tanh(np.linspace(-2.2, 2.2, 129))
VARIATION_NODES = special.expit(np.linspace(-11, 5, 257))


def applies(options: FitOptions) -> bool:
    """Whether the fitted model is a plain location-scale family with a share of zeros."""
    return options.zeros == "mixture" and options.lower_bound is None and options.resolution is None


def _statistics(family: Family, ordered: Array, method: str) -> list[Array]:
    """Centre, spread, and the ratio that fixes the shape."""
    centre, spread, ratio = (
        moments.moments(ordered) if method == "moments" else moments.lmoments(ordered)
    )
    return [centre, centre, spread / centre] if family.from_zero else [centre, spread, ratio]


@lru_cache(maxsize=32)
def _table(family: Family, method: str, n: int, draws: Draws) -> tuple[Array, Array, Array, Array]:
    """The shapes, and the centre, log spread and ratio of the draws over (shape, draw)."""
    form, shapes = family.form, np.full(1, np.nan)
    if family.has_shape:
        inverse = matching.shape_from_t2 if family.from_zero else matching.shape_from_t3
        shapes = inverse(form)(VARIATION_NODES if family.from_zero else SKEWNESS_NODES)
        shapes = shapes[np.isfinite(shapes)]
    scores = special.ndtri(np.sort(draws.uniforms(n), axis=1))
    position = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1.001)
    index, weight = position.astype(np.intp), position % 1
    table = np.empty((3, len(shapes), draws.size))
    for node, shape in enumerate(shapes):
        grid = form.ppf(special.ndtr(SCORES), np.array(shape))
        table[:, node] = _statistics(family, grid[index] + weight * np.diff(grid)[index], method)
    # Extreme shapes can round a whole sample to one value; the ratio must still ascend.
    ratio = np.fmax.accumulate(np.where(np.isfinite(table[2]), table[2], -np.inf), axis=0)
    return shapes, table[0], np.log(table[1]), ratio


def _solve(n: int, wet: Array, family: Family, method: str, draws: Draws) -> Fields:
    centre, spread, ratio = (
        s[:, None] for s in _statistics(family, family.transform(wet[:, :n]), method)
    )
    shapes, centres, log_spreads, ratios = _table(family, method, n, draws)
    draw = np.arange(draws.size)
    low = np.zeros((len(wet), draws.size), np.intp)
    high = np.full((len(wet), draws.size), len(shapes) - 1)
    for _ in range((len(shapes) - 1).bit_length()):
        middle = (low + high) // 2
        above = ratios[middle, draw] <= ratio
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    weight = (ratio - ratios[low, draw]) / (ratios[high, draw] - ratios[low, draw])
    weight = np.clip(np.nan_to_num(weight, nan=1), 0, 1) * (high > low)

    def between(table: Array) -> Array:
        return table[low, draw] + weight * (table[high, draw] - table[low, draw])

    scale = spread / np.exp(between(log_spreads))
    if family.from_zero:
        shape = shapes[low] * (shapes[high] / shapes[low]) ** weight
        # The mean is far from linear in the shape, so interpolate its ratio to the true one.
        scale = centre / (
            between(centres / family.form.lmoments(shapes[:, None])[0])
            * family.form.lmoments(shape)[0]
        )
        return {"location": np.zeros(scale.shape), "scale": scale, "shape": shape}
    shape = shapes[low] + weight * (shapes[high] - shapes[low])
    return {"location": centre - scale * between(centres), "scale": scale, "shape": shape}


def replicates(family: Family, fit: Fields, options: FitOptions, draws: Draws) -> Fields:
    """The parameters of a `Curve` over (cell, draw), for a fit that holds its `sample`."""
    wet, n_dry = split_zeros(as_sample(fit["sample"]), options)
    n_wet = arrays.count(wet)
    found = {
        name: np.repeat(fit[name][:, None], draws.size, axis=1)
        for name in ("location", "scale", "shape", "p_zero", "p_cut")
    }
    rows = np.flatnonzero(fit["scale"] > 0)
    if rows.size:
        method = "moments" if options.method == "moments" else "lmoments"
        solved = arrays.by_group(
            n_wet[rows], lambda n, wet: _solve(n, wet, family, method, draws), wet=wet[rows]
        )
        arrays.put(found, rows, solved)
    return found | {"p_zero": dry_shares(fit["p_zero"], n_dry, n_wet, draws)}


def dry_shares(p_zero: Array, n_dry: Array, n_wet: Array, draws: Draws) -> Array:
    """Over (cell, draw): Jeffreys' distribution for rivers that were both dry and wet."""
    shares = np.repeat(p_zero[:, None], draws.size, axis=1)
    for dry, others in np.unique(np.c_[n_dry, n_wet][(n_dry > 0) & (n_wet > 0)], axis=0):
        rows = (n_dry == dry) & (n_wet == others) & ~np.isnan(p_zero)
        shares[rows] = _shares(int(dry), int(others), draws)
    return shares


@lru_cache(maxsize=256)
def _shares(n_dry: int, n_wet: int, draws: Draws) -> Array:
    return special.betaincinv(n_dry + 0.5, n_wet + 0.5, draws.independent().uniforms(1)[:, 0])

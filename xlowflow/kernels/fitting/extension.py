"""Filling a record's missing years from other records, keeping its variance.

This is the first "maintenance of variance extension", MOVE.1, of Hirsch (1982). It works on
fourth roots, which are nearly as symmetric as logarithms and allow a donor to run dry.
"""

from typing import NamedTuple

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array

#: A variance under this share of the mean square is the rounding of a constant.
CONSTANT_VARIANCE = 1e-12


class Line(NamedTuple):
    """A site's roots as intercept + slope x a donor's. All are 0 where the donor is of no use."""

    intercept: Array
    slope: Array
    correlation: Array


def powers_of_roots(flows: Array) -> Array:
    """Over (site, 3, year): 1, the fourth root and its square; all 0 in a missing year."""
    return _powers(np.sqrt(np.sqrt(np.maximum(flows, 0))))


def _powers(values: Array) -> Array:
    """Of values that are not negative."""
    powers = np.empty((len(values), 3, values.shape[1]))
    powers[:, 0] = values >= 0
    np.fmax(values, 0, out=powers[:, 1])
    np.square(powers[:, 1], out=powers[:, 2])
    return powers


def _lines(site: Array, donors: Array, min_common: int) -> Line:
    """Over (site, donor), from powers over (site, 3, year) and (site, donor, 3, year)."""
    # One product gives every sum over the common years: sums[i, j] is of donor ** i x site ** j.
    sums = donors.reshape(len(site), -1, site.shape[-1]) @ site.transpose(0, 2, 1)
    sums = sums.reshape(len(site), -1, 3, 3).transpose(2, 3, 0, 1).copy()
    means = sums / sums[0, 0]
    own_variance, their_variance = means[0, 2] - means[0, 1] ** 2, means[2, 0] - means[1, 0] ** 2
    correlation = (means[1, 1] - means[0, 1] * means[1, 0]) / np.sqrt(own_variance * their_variance)
    useful = (
        (sums[0, 0] >= min_common)
        & (own_variance > CONSTANT_VARIANCE * means[0, 2])
        & (their_variance > CONSTANT_VARIANCE * means[2, 0])
        & (correlation > 0)
    )
    slope = np.sqrt(own_variance / their_variance)
    line = (means[0, 1] - slope * means[1, 0], slope, np.minimum(correlation, 1))
    return Line(*(np.where(useful, values, 0) for values in line))


def extension(flows: Array, donors: Array, min_common: int) -> tuple[Array, Array]:
    """Estimates of the missing years, and each site's correlation with its donors' composite.

    `donors` are `powers_of_roots` over (site, donor, 3, year). Dry years are exact zeros.
    """
    site = powers_of_roots(flows)
    each = _lines(site, donors, min_common)
    weight = each.correlation**2
    # One product gives both the weighted sum of the donors' estimates and the sum of the weights.
    factors = np.zeros((len(flows), 2, *donors.shape[1:3]))
    factors[:, 0, :, 0], factors[:, 0, :, 1] = weight * each.intercept, weight * each.slope
    factors[:, 1, :, 0] = weight
    sums = factors.reshape(len(flows), 2, -1) @ donors.reshape(len(flows), -1, flows.shape[1])
    composite = sums[:, 0] / sums[:, 1]
    # Averaging has shrunk the variance, and a second line restores it.
    composite -= np.minimum(arrays.lowest(composite), 0)[:, None]  # the line absorbs a shift
    line = _lines(site, _powers(composite)[:, None], min_common)
    estimates = np.square(np.square(np.maximum(line.intercept + line.slope * composite, 0)))
    # Filled years are seldom dry, so they would dilute a site's share of dry years.
    fills = (line.correlation > 0) & (arrays.lowest(flows) > 0)[:, None] & np.isnan(flows)
    correlation = np.where(line.correlation > 0, line.correlation, np.nan)[:, 0]
    return np.where(fills, estimates, np.nan), correlation

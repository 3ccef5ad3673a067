"""The search for each cell's maximum of the likelihood."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.fitting import matching, newton
from xlowflow.kernels.fitting.likelihood import (
    Coordinates,
    FixedLowerBound,
    FixedRange,
    Likelihood,
    regular_coordinates,
)
from xlowflow.kernels.fitting.matching import Parameters
from xlowflow.kernels.statistics import moments
from xlowflow.kernels.status import Status, flag

# In standard deviations: a bound this near an observation is running into the singularity there.
TOUCHING = 1e-3
EDGE_MARGIN = 1e-10


def by_likelihood(data: Likelihood, bound: float | None) -> Fields:
    """Parameters, their covariance, the log-likelihood and a status, for ascending rows.

    A cell with a status keeps the point at which its search ended; the caller blanks it.
    """
    rows = np.arange(len(data.n))
    family = data.family
    if not family.has_edge or (bound is not None and not family.from_zero):
        return _from_two_starts(data, regular_coordinates(data, bound), rows)
    fit = _on_the_edge(data, rows)
    if data.options.resolution is not None or data.options.zeros == "censored":
        # Classes and censoring smooth the edge, so an interior maximum may be the higher.
        inner = _from_two_starts(data, regular_coordinates(data, bound), rows)
        better = (inner["status"] == 0) & (
            (fit["status"] != 0) | (inner["log_likelihood"] > fit["log_likelihood"])
        )
        arrays.put(fit, better, arrays.take(inner, better))
    return fit


def _on_the_edge(data: Likelihood, rows: Array) -> Fields:
    """Put the bound on the extreme observation, and give it that observation's variance."""
    form = data.family.form
    if data.family.from_zero:
        top = data.high.max(axis=1) + EDGE_MARGIN
        fit = _from_two_starts(data, FixedRange(form, -data.centre / data.spread, top), rows)
        fit["covariance"][:, 1, 1] = (fit["scale"] / (data.n * fit["shape"])) ** 2
    else:
        fit = _from_two_starts(data, FixedLowerBound(form, data.low[:, 0] - EDGE_MARGIN), rows)
        fit["covariance"][:, 0, 0] = (fit["scale"] / data.n) ** 2
    return fit


def _from_two_starts(data: Likelihood, coordinates: Coordinates, rows: Array) -> Fields:
    """Search from the L-moment fit and, where that fails, again from a mild shape."""
    fit = _search(data, coordinates, _start(data, coordinates, mild=False), rows)
    failed = np.flatnonzero(fit["status"])
    if failed.size and data.family.has_shape:
        second = _search(data, coordinates, _start(data, coordinates, mild=True), failed)
        found = second["status"] == 0
        arrays.put(fit, failed[found], arrays.take(second, found))
    return fit


def _start(data: Likelihood, coordinates: Coordinates, mild: bool) -> Array:
    form = data.family.form
    l1, l2, t3 = moments.lmoments(data.sample)
    bound = coordinates.bound
    shape = matching.from_lmoments(form, l1, l2, t3, bound)[2]
    if bound is None or data.family.has_edge:
        shape = np.where(np.isnan(shape) | mild, form.mild, shape)
        # Well inside the regular range, since the way to the singularity is all downhill.
        low, high = form.regular
        shape = np.clip(shape, low + 0.3 * abs(low) if low > -np.inf else low, 0.7 * high)
    elif mild:
        shape = shape / 2
    return coordinates.pack(*matching.placed(form, shape, form.lmoments(shape), l1, l2, bound))


def objective_of(data: Likelihood, coordinates: Coordinates, rows: Array) -> newton.Objective:
    def objective(points: Array, subset: Array) -> Array:
        location, scale, shape = (p[..., None] for p in coordinates.unpack(points, rows[subset]))
        return data.negative_log(location, scale, shape, rows[subset])

    return objective


def _search(data: Likelihood, coordinates: Coordinates, start: Array, rows: Array) -> Fields:
    objective, start = objective_of(data, coordinates, rows), start[rows]
    outside = np.arange(len(rows))
    for _ in range(25):
        values = newton.evaluate(objective, start[outside, None], outside, data.width)
        if not (outside := outside[np.isinf(values[:, 0])]).size:
            break
        start[outside, coordinates.widening] += 0.2

    def parameters(point: Array, subset: Array | slice = slice(None)) -> Parameters:
        location, scale, shape = coordinates.unpack(point[:, None], rows[subset])
        return location[:, 0], scale[:, 0], shape[:, 0]

    def singular(point: Array, subset: Array) -> Array:
        return _is_singular(data, parameters(point, subset), rows[subset], TOUCHING)

    best = newton.minimise(objective, start, data.width, abandon=singular)
    location, scale, shape = parameters(best.point)
    slopes = newton.jacobian(lambda point: np.stack(parameters(point), axis=-1), best.point, 1e-6)
    slopes[:, :2] *= data.spread[rows, None, None]
    slopes[:, 2] = slopes[:, 2] if data.family.has_shape else 0
    unbounded = ~best.converged & _is_singular(data, (location, scale, shape), rows, np.inf)
    negative_log = np.full(len(data.n), np.nan)
    negative_log[rows] = best.value
    return {
        "location": data.centre[rows] + data.spread[rows] * location,
        "scale": data.spread[rows] * scale,
        "shape": shape.copy(),
        "covariance": newton.propagate(slopes, best.covariance),
        "log_likelihood": data.log_likelihood(negative_log)[rows],
        "status": flag(unbounded, Status.UNBOUNDED_LIKELIHOOD)
        | flag(~best.converged & ~unbounded, Status.NOT_CONVERGED),
    }


def _is_singular(data: Likelihood, parameters: Parameters, rows: Array, within: float) -> Array:
    """Whether the density is infinite at a bound that lies `within` reach of an observation."""
    if data.options.resolution is not None:  # the probability of a class is at most 1
        return np.zeros(len(rows), dtype=bool)
    location, scale, shape = parameters
    form = data.family.form
    gap = np.fmin(
        data.low[rows, 0] - (location + scale * form.lower(shape)),
        location + scale * form.upper(shape) - data.high[rows].max(axis=1),
    )
    irregular = (shape <= form.regular[0] + 0.01) | (shape >= form.regular[1] - 0.01)
    if data.family.from_zero or data.family.has_edge:  # the lower bound is not searched for
        gap = location + scale * form.upper(shape) - data.high[rows].max(axis=1)
        irregular &= np.isfinite(gap)
    elif within == np.inf:
        irregular |= gap < TOUCHING
    return (irregular & (gap < within)) | (scale < 1e-8) & (not data.family.from_zero)

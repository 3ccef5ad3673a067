"""Newton's method for many small problems at once, with derivatives by central differences."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from xlowflow.kernels.arrays import Array, batches

#: Takes points (row, point, parameter) and the rows' indices; gives values (row, point).
Objective = Callable[[Array, Array], Array]

CACHE_ELEMENTS = 32_000
# The squared distance to the minimum in standard errors; one more full step follows.
TOLERANCE = 1e-9
LOOSE_TOLERANCE = 1e-5
# The difference step in standard errors, which balances truncation against rounding.
RELATIVE_STEP = 1e-3
LONGEST_MOVE = 0.5


@dataclass
class Optimum:
    point: Array
    value: Array
    #: The inverse Hessian; NaN unless converged.
    covariance: Array
    converged: Array


def evaluate(objective: Objective, points: Array, rows: Array, width: int) -> Array:
    """The objective in cache-sized parts, given the `width` of a row's data; inf if undefined."""
    values = np.empty(points.shape[:2])
    for part in batches(len(rows), CACHE_ELEMENTS // (width * points.shape[1])):
        values[part] = objective(points[part], rows[part])
    return np.where(np.isfinite(values), values, np.inf)


def minimise(
    objective: Objective,
    start: Array,
    width: int,
    *,
    abandon: Callable[[Array, Array], Array] | None = None,
    iterations: int = 60,
) -> Optimum:
    """Minimise each row's objective, which should have the size of a log-likelihood.

    A row's path depends on its own data alone. `abandon(points, rows)` ends hopeless rows early.
    """
    m, size = start.shape
    point, rows = start.copy(), np.arange(m)
    value = evaluate(objective, point[:, None], rows, width)[:, 0]
    best = Optimum(point, value, np.full((m, size, size), np.nan), np.zeros(m, dtype=bool))
    steps = np.full((m, size), 1e-4)
    rows = rows[np.isfinite(value)]
    for _ in range(iterations):
        if not rows.size:
            break
        gradient, hessian = _derivatives(
            objective, point[rows], value[rows], steps[rows], rows, width
        )
        smooth = np.isfinite(hessian).all(axis=(1, 2))
        # A difference that left the support is tried again with a shorter step.
        retry = rows[~smooth]
        rows = rows[smooth]
        gradient = gradient[smooth]
        hessian = hessian[smooth]
        steps[retry] /= 10
        curvature = np.abs(np.diagonal(hessian, axis1=1, axis2=2))
        steps[rows] = np.clip(RELATIVE_STEP / np.sqrt(curvature), 1e-10, 1e-3)
        inverse, definite = _inverse(hessian)
        move = -(inverse * gradient[:, None, :]).sum(axis=2)
        decrement = -(move * gradient).sum(axis=1)
        arrived = definite & (decrement < TOLERANCE)
        point[rows[arrived]] += move[arrived]
        moved = np.zeros(len(rows), dtype=bool)
        moved[~arrived] = _line_search(objective, best, rows[~arrived], move[~arrived], width)
        arrived |= definite & ~moved & (decrement < LOOSE_TOLERANCE)
        best.converged[rows[arrived]], best.covariance[rows[arrived]] = True, inverse[arrived]
        rows = np.concatenate([rows[moved], retry[steps[retry].max(axis=1) > 1e-10]])
        if abandon is not None:
            rows = rows[~abandon(point[rows], rows)]
    return best


def _derivatives(
    objective: Objective, point: Array, value: Array, step: Array, rows: Array, width: int
) -> tuple[Array, Array]:
    size = point.shape[1]
    pairs, unit = list(combinations(range(size), 2)), np.eye(size)
    directions = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    offsets = np.concatenate([directions, -directions]) * step[:, None, :]
    ahead, behind = np.split(evaluate(objective, point[:, None] + offsets, rows, width), 2, axis=1)
    second = (ahead - value[:, None]) + (behind - value[:, None])
    hessian = np.empty((len(point), size, size))
    hessian[:, range(size), range(size)] = second[:, :size]
    for index, (i, j) in enumerate(pairs, size):
        hessian[:, i, j] = hessian[:, j, i] = (second[:, index] - second[:, i] - second[:, j]) / 2
    return (ahead - behind)[:, :size] / (2 * step), hessian / (step[:, None] * step[:, :, None])


def _inverse(hessian: Array) -> tuple[Array, Array]:
    """A positive definite inverse, and whether it is the true one."""
    inverse, definite = hessian.copy(), np.ones(len(hessian), dtype=bool)
    # Gauss-Jordan without pivoting: the pivots are all positive only for a definite matrix.
    for i in range(hessian.shape[1]):
        pivot, column = inverse[:, i, i].copy(), inverse[:, :, i].copy()
        definite &= pivot > 1e-12 * np.abs(hessian[:, i, i])
        inverse[:, :, i], inverse[:, i, i], column[:, i] = 0, 1, 0
        inverse[:, i] /= pivot[:, None]
        inverse -= column[:, :, None] * inverse[:, None, i]
    if not definite.all():
        # Absolute eigenvalues turn the way up a saddle into a way down.
        values, vectors = np.linalg.eigh(hessian[~definite])
        values = np.maximum(np.abs(values), 1e-6)
        inverse[~definite] = np.einsum("mik,mk,mjk->mij", vectors, 1 / values, vectors)
    return inverse, definite


def _line_search(
    objective: Objective, best: Optimum, rows: Array, move: Array, width: int
) -> Array:
    """Shorten each move until it goes downhill, take it, and tell which rows moved."""
    move = move * np.minimum(1, LONGEST_MOVE / np.abs(move).max(axis=1, keepdims=True))
    moved, pending = np.zeros(len(rows), dtype=bool), np.arange(len(rows))
    for attempt in range(16):
        if not pending.size:
            break
        waiting = rows[pending]
        trial = best.point[waiting] + move[pending] * 0.4**attempt
        value = evaluate(objective, trial[:, None], waiting, width)[:, 0]
        lower = value < best.value[waiting]
        best.point[waiting[lower]], best.value[waiting[lower]] = trial[lower], value[lower]
        moved[pending[lower]] = True
        pending = pending[~lower]
    return moved


def jacobian(function: Callable[[Array], Array], point: Array, step: Array | float) -> Array:
    """d function / d point over (row, output, parameter); `function` maps (row, parameter)."""
    step = np.broadcast_to(step, point.shape)
    columns = []
    for index, unit in enumerate(np.eye(point.shape[1])):
        change = function(point + unit * step) - function(point - unit * step)
        columns.append(change / (2 * step[:, index, None]))
    return np.stack(columns, axis=-1)


def propagate(slopes: Array, covariance: Array) -> Array:
    """The delta method's J V J'."""
    half = (slopes[:, :, :, None] * covariance[:, None]).sum(axis=2)
    return (half[:, :, None, :] * slopes[:, None]).sum(axis=3)

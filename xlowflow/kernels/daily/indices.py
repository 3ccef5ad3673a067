"""Low-flow indices of whole daily records."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, ceil_div
from xlowflow.kernels.status import Status, flag

BLOCK_DAYS = 5
TURNING_FACTOR = 0.9
# Of the best observed month's share of observed days.
EVEN_COVER = 0.5


def exceeded(flow: Array, percent: Array | float) -> Array:
    """The flows exceeded so many percent of the time, along a new last axis."""
    return arrays.quantiles(flow, 1 - np.atleast_1d(percent) / 100)


def cover_status(flow: Array, month: Array, days_a_year: float) -> Array:
    """Whether the observed days, in the given months, can stand for the river's regime."""
    observed = arrays.count(flow)
    status = flag(observed == 0, Status.NO_DATA)
    status |= flag((observed > 0) & (observed < 24.5 * days_a_year), Status.SHORT_RECORD)
    starts = np.flatnonzero(np.diff(month, prepend=-1))
    seen = np.tile(np.diff(starts, append=len(month)), (len(flow), 1))
    gappy = observed < flow.shape[1]
    seen[gappy] = np.add.reduceat(~np.isnan(flow[gappy]), starts, axis=1, dtype=np.int32)
    by_month = arrays.row_counts(np.broadcast_to(month[starts] - 1, seen.shape), 12, seen)
    # A season may hold only a part of its first and last months.
    longest = np.zeros(12)
    np.maximum.at(longest, month[starts] - 1, np.diff(starts, append=len(month)))
    cover = (by_month / longest)[:, longest > 0]
    uneven = (cover.min(axis=1) < EVEN_COVER * cover.max(axis=1)) | (observed < 0.95 * days_a_year)
    return status | flag(uneven & (observed > 0), Status.UNEVEN_RECORD)


def low_flow_season(flow: Array, angle: Array) -> tuple[Array, Array]:
    """The circular mean, as a share of the year, and concentration of the days at or below Q95."""
    low = flow <= exceeded(flow, 95)
    x, y = ((low * part).sum(axis=1) / low.sum(axis=1) for part in (np.cos(angle), np.sin(angle)))
    return np.arctan2(y, x) / (2 * np.pi) % 1, np.hypot(x, y)


def month_opposite_low_flow(flow: Array, angle: Array) -> Array:
    return np.floor((low_flow_season(flow, angle)[0] + 0.5) % 1 * 12) + 1


def harmonic_mean(flow: Array) -> Array:
    """That of the positive flows, times their share of the days (Rossman's adjustment)."""
    inverse = 1 / np.where(flow > 0, flow, np.nan).astype(float)
    share = arrays.count(inverse) / arrays.count(flow)
    return np.where(share == 0, 0, share / arrays.mean(inverse))


def base_flow_index(flow: Array) -> Array:
    """The Institute of Hydrology's smoothed minima, with blocks from the record's first day."""
    cells, days = flow.shape
    blocks = arrays.resized(flow, ceil_div(days, BLOCK_DAYS) * BLOCK_DAYS).reshape(
        cells, -1, BLOCK_DAYS
    )
    least, offset = blocks[..., 0].astype(float), np.zeros(blocks.shape[:2], dtype=np.intp)
    for day in range(1, BLOCK_DAYS):
        offset[(blocks[..., day] < least) | np.isnan(least)] = day
        least = np.fmin(least, blocks[..., day])
    scaled = TURNING_FACTOR * least[:, 1:-1]
    row, block = np.nonzero((scaled <= least[:, :-2]) & (scaled <= least[:, 2:]))
    if not row.size:
        return np.full(cells, np.nan)
    # One interpolation serves all rows; the stretches between two rows are then left out.
    turning = (block + 1) * BLOCK_DAYS + offset[row, block + 1]
    base = np.interp(np.arange(flow.size), row * days + turning, least[row, block + 1])
    first, last = np.full(cells, days), np.full(cells, -1)
    np.minimum.at(first, row, turning)
    np.maximum.at(last, row, turning)
    inside = (np.arange(days) >= first[:, None]) & (np.arange(days) <= last[:, None])
    flow = np.where(inside, flow, np.nan)
    return arrays.total(np.minimum(base.reshape(flow.shape), flow)) / arrays.total(flow)


def spell_lengths(inside: Array) -> tuple[Array, Array]:
    """The longest and the mean length of each row's runs of True; 0 where it has none."""
    row, start, stop = arrays.runs(inside)
    longest = np.zeros(len(inside))
    np.maximum.at(longest, row, stop - start)
    spells = np.bincount(row, minlength=len(inside))
    return longest, inside.sum(axis=1) / np.maximum(spells, 1)

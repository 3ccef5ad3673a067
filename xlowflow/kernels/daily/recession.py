"""The recession constant (Gustard and Demuth 2008), with segments chosen as R's lfstat does."""

import numpy as np

from xlowflow.kernels.arrays import Array

#: A day is a peak if this share of its flow is at least that of both neighbours.
PEAK_LEVEL = 0.95


def segments(flow: Array, threshold: Array, length: int) -> tuple[Array, Array]:
    """The row, and the first `length` flows, of every recession that lasts so long."""
    row, day = np.nonzero(_starts(flow, threshold[:, None]))
    start = row * flow.shape[1] + day
    stops_falling = np.ones(flow.shape, dtype=bool)
    stops_falling[:, :-1] = ~(flow[:, 1:] < flow[:, :-1])
    last_days = np.flatnonzero(stops_falling)
    end = last_days[np.searchsorted(last_days, start)]
    kept = ~_ends_a_recession(start, end, day)
    row, start, end = row[kept], start[kept], end[kept]
    first_of_its_fall = np.diff(end, prepend=-1) > 0
    kept = first_of_its_fall & (end - start + 1 >= length)
    return row[kept], flow.ravel()[start[kept, None] + np.arange(length)].astype(float)


def _starts(flow: Array, threshold: Array) -> Array:
    """The days before the flow is first below the threshold and two days clear of a peak."""
    middle = flow[:, 1:-1]
    lowered = PEAK_LEVEL * middle.astype(float)
    peak = np.zeros(flow.shape, dtype=bool)
    peak[:, 1:-1] = (lowered >= flow[:, :-2]) & (lowered >= flow[:, 2:]) & (middle > threshold)
    eligible = flow < threshold
    eligible[:, 1:] &= ~peak[:, :-1]
    eligible[:, 2:] &= ~peak[:, :-2]
    starts = np.zeros(flow.shape, dtype=bool)
    starts[:, :-1] = eligible[:, 1:] & ~eligible[:, :-1] & ~np.isnan(flow[:, :-1])
    return starts


def _ends_a_recession(start: Array, end: Array, day: Array) -> Array:
    """The rise that ends one recession starts no other, so in a chain of them every second goes."""
    follows = np.zeros(len(start), dtype=bool)
    follows[1:] = (start[1:] == end[:-1] + 1) & (day[1:] > 0)
    position = np.arange(len(start))
    chain_start = np.maximum.accumulate(np.where(follows, 0, position))
    return (position - chain_start) % 2 == 1


def master_constant(row: Array, flows: Array, cells: int) -> Array:
    """From one regression through the origin of each day's flow on the day before's."""
    products = np.bincount(row, (flows[:, 1:] * flows[:, :-1]).sum(axis=1), cells)
    squares = np.bincount(row, (flows[:, :-1] ** 2).sum(axis=1), cells)
    return -1 / np.log(products / squares)


def individual_constant(row: Array, flows: Array, cells: int) -> Array:
    """The mean of the segments' own constants; one that falls to zero has none."""
    days = np.arange(flows.shape[1])
    slope = (np.log(flows / flows[:, :1]) * days).sum(axis=1) / (days**2).sum()
    usable = np.isfinite(slope)
    total = np.bincount(row[usable], -1 / slope[usable], cells)
    return total / np.bincount(row[usable], minlength=cells)

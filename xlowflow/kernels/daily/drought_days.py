"""The days of each cell's drought events."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.daily import spells
from xlowflow.kernels.daily.events import pooled_series
from xlowflow.kernels.daily.spells import EventRule


def drought_days(flow: Array, threshold: Array, rule: EventRule, season: Array) -> Array:
    """1 on the days that count in an event's duration, 0 on others, and NaN on unknown ones.

    For clean rows, and thresholds over (cell, 1) or (cell, day).
    """
    if np.isnan(threshold).any():
        flow = np.where(np.isnan(threshold), np.nan, flow)
    series = pooled_series(flow, rule, season)
    events = spells.find_events(series, threshold, rule)
    lengths = events["counted"] - events["start"] + 1
    row = np.repeat(events["row"], lengths)
    day = np.repeat(events["start"], lengths) + arrays.ranks_within(lengths)
    inside = np.zeros(series.shape, bool)
    inside[row, day] = True
    if not rule.spans_gaps:
        inside &= spells.at_or_below(series, threshold)
    mask = inside.astype(np.float32)
    mask[np.isnan(series)] = np.nan
    return mask

"""Warnings for arguments and records that are allowed, but seldom meant."""

import calendar
import warnings

import numpy as np

from xlowflow.core.notices import LowflowWarning
from xlowflow.flow.record import Record
from xlowflow.kernels.arrays import Array


def warn_of_fractions(percent: Array) -> None:
    """Beside larger percentages, those under 1 are the upper end of a flow-duration curve."""
    fractions = percent[(percent > 0) & (percent < 1)]
    if fractions.size and percent.max() <= 1:
        given = float(fractions.max())
        warnings.warn(
            f"The flow that is exceeded {given:g}% of the time is a flood flow. Percentages run "
            f"from 0 to 100: for Q{100 * given:g}, give {100 * given:g}.",
            LowflowWarning,
            stacklevel=4,
        )


def warn_of_cut_season(record: Record) -> None:
    """For a call without ``season=``, on a record that lacks the same months in every year."""
    months = record.numbers if record.monthly else record.calendar.month_of(record.numbers)
    if months[-1] - months[0] < 12:
        return
    held = np.array([_has_flow(record, months % 12 == month) for month in range(12)])
    opening, closing = (np.flatnonzero(held & ~np.roll(held, by)) + 1 for by in (1, -1))
    if len(opening) != 1 or np.count_nonzero(~held) < 2:
        return
    first, last = int(opening[0]), int(closing[0])
    warnings.warn(
        f"The flow has only the months {calendar.month_name[first]} to "
        f"{calendar.month_name[last]}, so the rest of every year counts as missing. Pass "
        f"season=({first}, {last}) to use those months alone.",
        LowflowWarning,
        stacklevel=6,
    )


def _has_flow(record: Record, steps: Array) -> bool:
    """Lazy flow is judged by its time axis alone."""
    data, rows = record.flow.data, np.flatnonzero(steps)
    if not rows.size or not isinstance(data, np.ndarray):
        return bool(rows.size)
    return any(not np.isnan(data[row]).all() for row in rows)

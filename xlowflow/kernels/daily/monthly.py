"""The lowest means of D months in a year, each month weighted by its length."""

from collections.abc import Sequence

import numpy as np

from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily import gaps
from xlowflow.kernels.daily.cleaning import clean
from xlowflow.kernels.daily.minima import MinimaRule, blank_rejected, blank_result, cut, shifted
from xlowflow.kernels.daily.windows import window_sums
from xlowflow.kernels.status import Status, flag


def year_minima_of_months(
    pieces: Sequence[Array], first: int, year: gaps.Year, rule: MinimaRule, lengths: Array
) -> Fields:
    """As `year_minima`, for monthly steps. `lengths` are those of the months the rule covers."""
    covered, cells = rule.covered(year), pieces[0].shape[1]
    flow = np.full((len(covered), cells), np.nan)
    if views := cut(pieces, first, covered):
        row = max(first - covered.start, 0)
        flow[row : row + sum(map(len, views))] = np.concatenate(views)
    flow, negative = clean(flow, rule.negative, time_axis=0)
    months = slice(year.start - covered.start, year.stop - covered.start)
    days = lengths[:, None].astype(float)
    result = blank_result(rule, cells, 0)
    n_missing = (np.isnan(flow) * days)[months].sum(axis=0)
    result["n_missing"][:] = n_missing
    result["n_negative"][:] = (negative * days)[months].sum(axis=0)
    # A month is too long a gap to fill, so the CEH rule allows none.
    missing = "strict" if rule.missing == "ceh" else rule.missing
    too_many = flag(gaps.too_many_missing(n_missing, missing, 1), Status.TOO_MANY_MISSING)
    status = np.where(n_missing == lengths[months].sum(), int(Status.NO_DATA), too_many)
    for index, duration in enumerate(rule.durations):
        starts = shifted(rule.starts(year, duration), -covered.start)
        lacking = np.ones(cells, dtype=bool)
        for _, volumes in window_sums(flow * days, {duration: starts}):
            means = volumes / np.array([[lengths[i : i + duration].sum()] for i in starts])
            owner = np.array(starts) + rule.lead(duration)
            complete = (~np.isnan(means) * days[owner]).sum(axis=0)
            lacking = rule.lacks_windows(complete, lengths[owner].sum(), year.share)
            result["minimum"][index] = least = np.fmin.reduce(means, axis=0)
            first_days = np.cumsum(lengths) - lengths - lengths[: months.start].sum() + 1
            result["day"][index] = first_days[owner[(means == least).argmax(axis=0)]]
        result["status"][index] = status | flag(lacking & (status == 0), Status.INCOMPLETE_WINDOWS)
    result["status"] |= flag(result["n_negative"] > 0, Status.NEGATIVE_FLOW)
    return blank_rejected(result)

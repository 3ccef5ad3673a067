"""The regular daily series that the other calls work on."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import assemble
from xlowflow.blocks.chunks import evenly_chunked
from xlowflow.blocks.spans import Span, float_type, groups_by_chunk, map_spans
from xlowflow.core.attributes import described, finish
from xlowflow.core.notices import Notice
from xlowflow.flow.record import Flow, prepare, spread
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily.cleaning import clean
from xlowflow.kernels.status import Status, flag
from xlowflow.times.bounds import PLACED


def daily(
    flow: Flow, *, stamp: str = "start", time_dim: Hashable | None = None, negative: str = "zero"
) -> xr.DataArray:
    """The flow as one value for every day, with NaN for whatever is missing.

    Sub-daily steps become daily means, and a day with under three quarters of its steps is
    missing. Amounts per step (``cell_methods="time: sum"``) become the mean times the day's
    steps, in units per day. Every other call on flow does this first.

    Parameters
    ----------
    stamp : {"start", "end"}
        Whether a time stamp opens or closes its interval. Time bounds overrule it. With "end", a
        first value of exactly 0 that is followed by flow is a model's initial state, and missing.
    time_dim : str, optional
        The time axis, where several coordinates hold times.
    negative : {"zero", "missing", "keep"}
        What becomes of a negative daily flow that is no missing-value code.

    Returns
    -------
    DataArray
        Time first, stamped at midnight.

    Examples
    --------
    >>> time = xr.date_range("2001-01-01", periods=8, freq="6h")
    >>> flow = xr.DataArray([1, 2, 3, -9999, 5, np.nan, np.nan, 5], {"time": time})
    >>> flow.lowflow.daily().values
    array([ 2., nan])
    """
    record = prepare(flow, time_dim, stamp, negative)
    data, rows, notice = record.flow.data, record.numbers - record.first, record.notice
    edges = np.append(rows, rows[-1] + 1)
    spans = []
    for group in groups_by_chunk(data, np.arange(len(rows))):
        length = int(edges[group.stop] - edges[group.start])
        work = partial(_regular, rows[group] - rows[group.start], length, negative, notice)
        spans.append(Span(group.start, group.stop, work, length))
    values = evenly_chunked(map_spans(data, spans, {"daily": float_type(data)})["daily"])
    name = str(record.flow.name or "flow")
    attrs = described("daily flow", record.units, cell_methods=f"{record.dim}: mean")
    result = assemble({name: xr.Variable(record.flow.dims, values, attrs)}, [record.flow])
    time = (
        record.dim,
        record.calendar.dates(record.days),
        {"standard_name": "time", PLACED: "days"},
    )
    return finish(result.assign_coords({record.dim: time}), record.settings("daily"))[name]


def _regular(
    rows: Array, length: int, negative: str, notice: Notice | None, pieces: list[Array]
) -> Fields:
    values, below = clean(np.concatenate(pieces), negative)
    if notice:
        notice(flag(below.any(), Status.NEGATIVE_FLOW))
    return {"daily": spread(values, rows, length)}

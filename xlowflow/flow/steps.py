"""A record in monthly steps, and the time axis of a result that has a value for every step."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.flow.record import Reader, Record
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.times.bounds import PLACED

#: A month needs this share of its days, as a day needs it of its hours.
LEAST_SHARE = 0.75


def time_axis(record: Record, numbers: Array) -> xr.DataArray:
    """The record's day or month `numbers` as dates, at the start of each step."""
    days = record.calendar.first_day(numbers) if record.monthly else numbers
    attrs = {"standard_name": "time", PLACED: "months" if record.monthly else "days"}
    dates = xr.Variable((record.dim,), record.calendar.dates(days), attrs)
    return xr.DataArray(dates, {record.dim: dates})


def in_months(record: Record) -> tuple[Record, xr.DataArray]:
    """The monthly means, and the status of each cell's days, which those do not show."""
    if record.monthly:
        return record, xr.DataArray(0)
    months, starts = np.unique(record.calendar.month_of(record.days), return_index=True)
    lengths = record.calendar.month_lengths(months)
    found = map_cells(
        partial(_monthly_means, read=record.reader(), starts=starts, lengths=lengths),
        {"flow": record.whole()},
        {"mean": Out(dims=(record.dim,)), "status": status_out()},
        core=[record.dim],
        new={record.dim: len(months)},
        batch=record.batch,
        notice=record.notice,
    )
    means = found["mean"].rename(record.flow.name)
    return replace(record, flow=means, numbers=months, monthly=True), found["status"]


def _monthly_means(flow: Array, read: Reader, starts: Array, lengths: Array) -> Fields:
    flow, status = read(flow)
    flow = flow.astype(float, copy=False)
    sums = np.add.reduceat(flow, starts, axis=1)
    days = np.tile(np.diff(starts, append=flow.shape[1]), (len(flow), 1))
    gappy = np.isnan(sums).any(axis=1)
    if gappy.any():
        present = ~np.isnan(flow[gappy])
        sums[gappy] = np.add.reduceat(np.where(present, flow[gappy], 0), starts, axis=1)
        days[gappy] = np.add.reduceat(present, starts, axis=1, dtype=np.int16)
    return {"mean": np.where(days >= LEAST_SHARE * lengths, sums / days, np.nan), "status": status}

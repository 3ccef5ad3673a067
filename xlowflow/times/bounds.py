"""Placing time stamps by their CF bounds."""

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlowflow.core.notices import LowflowWarning
from xlowflow.times.calendars import DAY
from xlowflow.times.stamps import Stamps, as_dates, fits_numpy_dates, read_stamps
from xlowflow.times.steps import Steps, place_steps

#: On a time coordinate whose stamps open their intervals, so that stamp= cannot shift them again.
#: It holds the kind of step, since it survives a resampling that makes it untrue.
PLACED = "lowflow_stamps_open"


def bounds_name(time: xr.DataArray) -> Hashable | None:
    return time.attrs.get("bounds", time.encoding.get("bounds"))


def placed_by_bounds(flow: xr.DataArray, name: Hashable, bounds: xr.DataArray) -> xr.DataArray:
    """Each step stamped at the start of its interval, or of the day or month that it stands for."""
    time = flow[name]
    flat = xr.DataArray(bounds.values.ravel(), dims="bound", name=bounds.name)
    # Bounds inherit their units and calendar from their axis.
    flat.encoding, flat.attrs = time.encoding, {**time.encoding, **time.attrs, **bounds.attrs}
    edges = read_stamps(flat)
    start, stop = np.sort(edges.seconds.reshape(-1, 2), axis=1).T
    lasting = stop > start  # a moment, such as a model's initial state, is no step
    if not lasting.any():
        return flow
    middle, calendar = (start + stop) // 2, edges.calendar
    length = np.median((stop - start)[lasting])
    if length < DAY - 3600:
        kind, seconds = "hours", start
    elif length < 27 * DAY:
        kind, seconds = "days", middle // DAY * DAY
    else:  # bounds that were guessed as halfway between stamps straddle two months
        own = read_stamps(time).seconds
        inside = np.where((own > start) & (own < stop), own, middle)
        kind, seconds = "months", calendar.first_day(calendar.month_of(inside // DAY)) * DAY
    placed = Stamps(seconds, calendar, seconds)
    dates = xr.Variable(time.dims, as_dates(placed, fits_numpy_dates(placed)), {PLACED: kind})
    flow = flow.assign_coords({name: dates})
    return flow if lasting.all() else flow.isel({time.dims[0]: np.flatnonzero(lasting)})


def steps_of(time: xr.DataArray, stamps: Stamps, stamp: str) -> tuple[Steps, str]:
    """The steps of the axis, and the meaning of its stamps that they follow."""
    if PLACED in time.attrs and (steps := place_steps(stamps, "start")).kind == time.attrs[PLACED]:
        return steps, "start"
    steps = place_steps(stamps, stamp)
    if stamp == "start" and bounds_name(time) and _may_close_intervals(stamps, steps):
        warnings.warn(
            f"The stamps of {time.name!r} may close their intervals, and a DataArray does not hold "
            "the bounds that would tell. Call .lowflow on the Dataset, use xlowflow.open_flow, or "
            "pass stamp='end' if they do.",
            LowflowWarning,
            stacklevel=5,
        )
    return steps, stamp


def _may_close_intervals(stamps: Stamps, steps: Steps) -> bool:
    """Monthly stamps on a month's edge, or a record that ends on the stroke of a new year."""
    last = stamps.seconds.max()
    month = stamps.calendar.month_of(last // DAY)
    on_edge = last == stamps.calendar.first_day(month) * DAY
    return bool(on_edge and (steps.monthly or month % 12 == 0))

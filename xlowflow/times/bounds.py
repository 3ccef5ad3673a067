"""Placing time stamps by their CF bounds."""

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlowflow.core.notices import LowflowWarning
from xlowflow.kernels.arrays import Array
from xlowflow.times.calendars import DAY
from xlowflow.times.references import is_time_units
from xlowflow.times.stamps import Stamps, as_dates, fits_numpy_dates, read_stamps
from xlowflow.times.steps import JITTER, Steps, place_steps

#: On a time coordinate whose stamps open their intervals, so that stamp= cannot shift them again.
#: It holds the kind of step, since it survives a resampling that makes it untrue.
PLACED = "lowflow_stamps_open"


def bounds_name(time: xr.DataArray) -> Hashable | None:
    return time.attrs.get("bounds", time.encoding.get("bounds"))


def placed_by_bounds(flow: xr.DataArray, name: Hashable, bounds: xr.DataArray) -> xr.DataArray:
    """Each step stamped at the start of its interval, or of the day or month that it stands for."""
    time = flow[name]
    if (found := openings(time, bounds)) is None:
        return flow
    placed, kind, lasting = found
    _require_own_intervals(time, bounds, placed, lasting)
    dates = xr.Variable(time.dims, as_dates(placed, fits_numpy_dates(placed)), {PLACED: kind})
    flow = flow.assign_coords({name: dates})
    return flow if lasting.all() else flow.isel({time.dims[0]: np.flatnonzero(lasting)})


def openings(time: xr.DataArray, bounds: xr.DataArray) -> tuple[Stamps, str, Array] | None:
    """The placed stamps, the kind of step, and which steps last; None if none does."""
    own, edges = read_stamps(time).seconds, _read_edges(time, bounds)
    start, stop = np.sort(edges.seconds.reshape(-1, 2), axis=1).T
    lasting = stop > start  # a moment, such as a model's initial state, is no step
    if not lasting.any():
        return None
    middle, calendar = (start + stop) // 2, edges.calendar
    length = np.median((stop - start)[lasting])
    held = (own >= start - JITTER) & (own <= stop + JITTER)
    # A stamp that names the very day or month of its bounds, as a date does, agrees with them.
    if length < DAY - 3600:
        kind, seconds = "hours", start
    elif length < 27 * DAY:
        kind, seconds = "days", middle // DAY * DAY
        held |= own // DAY == middle // DAY
    else:  # bounds that were guessed as halfway between stamps straddle two months
        inside = np.where((own > start) & (own < stop), own, middle)
        kind, seconds = "months", calendar.first_day(calendar.month_of(inside // DAY)) * DAY
        held |= calendar.month_of(own // DAY) == calendar.month_of(middle // DAY)
    # Among steps that last, a moment far from its stamp is a pair that was never written.
    if not held.all():
        at = held.argmin()
        stamp, first, last = (calendar.text(moments[at]) for moments in (own, start, stop))
        raise _faulty(bounds, f"do not hold their stamps: {stamp} has {first} to {last}")
    return Stamps(seconds, calendar, seconds), kind, lasting


def _read_edges(time: xr.DataArray, bounds: xr.DataArray) -> Stamps:
    flat = xr.DataArray(bounds.values.ravel(), dims="bound", name=bounds.name)
    if flat.isnull().any():
        raise _faulty(bounds, "have missing values")
    # Bounds inherit their units and calendar from their axis.
    flat.attrs = {**time.encoding, **time.attrs, **bounds.attrs}
    if not is_time_units(flat.attrs.get("units")):  # such as a bare "days"
        flat.attrs["units"] = time.attrs.get("units", time.encoding.get("units"))
    flat.encoding = bounds.encoding if "units" in bounds.encoding else time.encoding
    try:
        return read_stamps(flat)
    except ValueError as error:
        raise _faulty(bounds, f"cannot be read ({error.__cause__ or error})") from error


def _require_own_intervals(
    time: xr.DataArray, bounds: xr.DataArray, placed: Stamps, lasting: Array
) -> None:
    starts, counts = np.unique(placed.seconds[lasting], return_counts=True)
    if counts.max() > 1 and len(np.unique(time.values[lasting])) > len(starts):
        moment = placed.calendar.text(starts[counts.argmax()])
        raise _faulty(bounds, f"overlap: several stamps have the interval at {moment}")


def _faulty(bounds: xr.DataArray, fault: str) -> ValueError:
    return ValueError(
        f"The time bounds {bounds.name!r} {fault}. Correct them or, if the stamps are right, leave "
        f"them out: xarray.open_dataset(path, drop_variables={bounds.name!r})."
    )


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

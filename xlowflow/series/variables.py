"""Picking the flow out of a Dataset, with the coordinates that belong to it."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlowflow.series import units
from xlowflow.series.calendars import DAY
from xlowflow.series.stamps import (
    Stamps,
    as_dates,
    decode_numbers,
    holds_times,
    read_stamps,
    time_candidates,
)

STANDARD_NAMES = (
    "water_volume_transport_in_river_channel",
    "outgoing_water_volume_transport_along_river_channel",
    "river_discharge",
    "discharge",
    "streamflow",
)
FLOW_NAME = re.compile(
    r"(river_?)?(dis(charge)?(06|24)?|(stream_?)?flow)|q_?(out|obs|sim|routed|m)?|rivo|outflw|qtot"
    r"|m?rro|runoff|avg_dis|river_discharge_over_land_liq",
    re.IGNORECASE,
)
FLOW_WORDS = re.compile(r"discharge|stream ?flow|river flow|runoff", re.IGNORECASE)
PLACE_NAME = re.compile(
    r"(nav_|station_)?(lat(itude)?|lon(gitude)?)|(station|gauge|site|basin)_?(id|name|no)s?",
    re.IGNORECASE,
)
#: Set on a time coordinate whose bounds have placed it, so that stamp= cannot shift it again.
PLACED = "lowflow_stamp"


def pick_variable(data: xr.Dataset, variable: Hashable | None) -> Hashable:
    if variable is not None:
        if variable not in data.data_vars:
            raise ValueError(
                f"There is no variable {variable!r}. Use one of: {list(data.data_vars)}."
            )
        return variable
    bounds = {v.attrs.get("bounds") for v in data.variables.values()}
    numeric = [
        n
        for n, v in data.data_vars.items()
        if v.ndim and v.dtype.kind in "iufO" and n not in bounds
    ]
    times = {data[name].dims[0] for name in time_candidates(data)}
    series = [name for name in numeric if times & set(data[name].dims)] or numeric

    def is_discharge(name: Hashable) -> bool:
        parsed = units.parse(units.units_of(data[name].attrs))
        return bool(parsed and parsed[0] in units.VOLUMES and parsed[1])

    for test in (
        lambda name: data[name].attrs.get("standard_name") in STANDARD_NAMES,
        lambda name: FLOW_NAME.fullmatch(str(name)),
        is_discharge,
        lambda name: FLOW_WORDS.search(str(data[name].attrs.get("long_name", ""))),
        lambda name: len(series) == 1,
    ):
        if found := list(filter(test, series)):
            break
    if len(found) == 1:
        return found[0]
    problem = (
        f"Several variables may be the flow: {found}"
        if found
        else f"No variable looks like flow among {list(data.data_vars)}"
    )
    raise ValueError(f"{problem}. Name one with variable= (--variable), or select it: ds['name'].")


def _is_label(name: Hashable, variable: xr.DataArray) -> bool:
    return (
        bool(PLACE_NAME.fullmatch(str(name)))
        or "cf_role" in variable.attrs
        or variable.attrs.get("standard_name") in ("latitude", "longitude")
    )


def _as_text(variable: xr.Variable) -> xr.Variable:
    def decode(value: object) -> str:
        try:
            text = value.decode() if isinstance(value, bytes) else str(value)
        except UnicodeDecodeError:
            text = bytes(value).decode("latin-1")  # type: ignore[call-overload]
        return text.strip("\0 ")

    text = np.array([decode(value) for value in variable.values.flat], dtype=object)
    return xr.Variable(variable.dims, text.reshape(variable.shape), variable.attrs)


def select_flow(data: xr.Dataset, variable: Hashable | None = None) -> xr.DataArray:
    """The flow with its positions, station ids and grid mapping, and stamps placed by bounds."""
    name = pick_variable(data, variable)
    flow = data[name]
    times = {data[time].dims[0] for time in time_candidates(flow)}
    extras = {
        label: other.variable
        for label, other in data.data_vars.items()
        if label != name and set(other.dims) <= set(flow.dims) - times and _is_label(label, other)
    }
    mapping = flow.attrs.get("grid_mapping", flow.encoding.get("grid_mapping"))
    if mapping in data.variables:  # only its attributes mean anything
        extras[mapping] = xr.Variable((), np.int32(0), data[mapping].attrs)
    flow = flow.assign_coords(extras)
    for label, coordinate in list(flow.coords.items()):
        in_memory = coordinate.dtype.kind == "O" and coordinate.chunks is None and coordinate.size
        if coordinate.dtype.kind == "S" or (
            in_memory and isinstance(coordinate.values.flat[0], bytes)
        ):
            flow = flow.assign_coords({label: _as_text(coordinate.variable)})
    for time in time_candidates(flow):
        bounds = flow[time].attrs.get("bounds", flow[time].encoding.get("bounds"))
        if bounds in data.variables and data[bounds].shape == (flow[time].size, 2):
            flow = flow.assign_coords({time: _placed_by_bounds(flow[time], data[bounds])})
    return flow


def fits_numpy_dates(stamps: Stamps) -> bool:
    return (
        stamps.calendar.dates(
            stamps.seconds[[stamps.seconds.argmin(), stamps.seconds.argmax()]] // DAY
        ).dtype.kind
        == "M"
    )


def _placed_by_bounds(time: xr.DataArray, bounds: xr.DataArray) -> xr.Variable:
    flat = xr.DataArray(bounds.values.ravel(), dims="bound", name=bounds.name)
    if holds_times(flat):
        stamps = read_stamps(flat)
    else:  # undecoded bounds inherit from their axis
        attrs = {**time.encoding, **time.attrs, **bounds.attrs}
        stamps = decode_numbers(flat.values, attrs["units"], attrs.get("calendar", "standard"))
    start, stop = np.sort(stamps.seconds.reshape(-1, 2), axis=1).T
    if (start == stop).any():  # such bounds say nothing
        return time.variable
    # A day that starts in the evening belongs to the date that holds most of it.
    late = (stop - start >= DAY - 3600) & (start % DAY > DAY // 2)
    seconds = np.where(late, (start // DAY + 1) * DAY, start)
    placed = Stamps(seconds, stamps.calendar, seconds)
    return xr.Variable(time.dims, as_dates(placed, fits_numpy_dates(placed)), {PLACED: "start"})

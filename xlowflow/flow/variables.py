"""Picking the flow out of a Dataset, with the coordinates that belong to it."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlowflow.flow import units
from xlowflow.times.bounds import bounds_name, placed_by_bounds
from xlowflow.times.stamps import time_candidates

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
OTHER_QUANTITY = re.compile(
    r"temperature|humidity|precipitation|rainfall|pressure|wind|evapo|height"
)
OTHER_UNITS = ("k", "degc", "kg kg-1", "kg kg**-1", "kg/kg", "g/kg", "pa", "hpa", "w m-2")
POSITION_NAME = re.compile(r"(nav_|station_)?(lat(itude)?|lon(gitude)?)", re.IGNORECASE)
ID_NAME = re.compile(r"(station|gauge|site|basin|reach)_?(id|name|no|code)s?|comid", re.IGNORECASE)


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
        if v.ndim and v.dtype.kind in "iufO" and n not in bounds and not _is_other_quantity(v)
    ]
    times = {data[name].dims[0] for name in time_candidates(data)}
    series = [name for name in numeric if times & set(data[name].dims)] or numeric

    def is_discharge(name: Hashable) -> bool:
        parsed = units.parse(units.units_of(data[name].attrs))
        return bool(parsed and parsed[0] in units.VOLUMES and parsed[1])

    named = [name for name in series if FLOW_NAME.fullmatch(str(name))]
    if named and all(units.units_of(data[n].attrs) and not is_discharge(n) for n in named):
        named += filter(is_discharge, series)  # runoff beside a discharge: either may be meant
    for test in (
        lambda name: data[name].attrs.get("standard_name") in STANDARD_NAMES,
        lambda name: name in named,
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


def _is_other_quantity(variable: xr.DataArray) -> bool:
    unit = (units.units_of(variable.attrs) or "").lower()
    standard_name = str(variable.attrs.get("standard_name", ""))
    return unit in OTHER_UNITS or bool(OTHER_QUANTITY.search(standard_name))


def is_station_id(name: Hashable, variable: xr.DataArray) -> bool:
    return bool(ID_NAME.fullmatch(str(name))) or "cf_role" in variable.attrs


def _is_label(name: Hashable, variable: xr.DataArray) -> bool:
    return (
        is_station_id(name, variable)
        or bool(POSITION_NAME.fullmatch(str(name)))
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
        bounds = bounds_name(flow[time])
        if bounds in data.variables and data[bounds].shape == (flow[time].size, 2):
            flow = placed_by_bounds(flow, time, data[bounds])
    return flow

"""Joining the flows of several files, in time and side by side."""

from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from xlowflow.core.checks import same_labels
from xlowflow.flow import units
from xlowflow.flow.variables import is_station_id
from xlowflow.times.bounds import PLACED
from xlowflow.times.stamps import find_time, holds_times, read_stamps
from xlowflow.times.steps import place_steps

JOIN_THE_DAYS = "Open them apart, and join their .lowflow.daily() with xarray.concat"


def require_alike(parts: list[xr.DataArray], first_path: Path, time_dim: Hashable | None) -> None:
    """Refuse a last part whose values would be misread under the attributes of the others."""
    part, first = parts[-1], parts[0]
    if part.name != first.name or set(part.dims) != set(first.dims):
        raise ValueError(
            f"it holds {part.name!r} over {part.dims}, but {first_path} holds {first.name!r} over "
            f"{first.dims}. Give files of one kind"
        )
    with_units = next((other for other in parts if units.units_of(other.attrs)), first)
    units.require_same("its flow", part.attrs, with_units.attrs)
    time, first_time = find_time(part, time_dim), find_time(first, time_dim)
    summed = {units.are_amounts(flow.attrs, time.dims[0]) for flow in (part, first)}
    if len(summed) > 1 or (PLACED in time.attrs) != (PLACED in first_time.attrs):
        lacked = "cell_methods of 'time: sum'" if len(summed) > 1 else "time bounds"
        raise ValueError(f"only one of it and {first_path} has {lacked}. {JOIN_THE_DAYS}")


def join(parts: list[xr.DataArray], paths: list[Path], time: Hashable) -> xr.DataArray:
    """Along time for files of the same cells, then across the groups of cells."""
    groups: list[list[xr.DataArray]] = []
    for part in parts:
        group = next((group for group in groups if _same_cells(part, group[0], time)), None)
        if group is None:
            groups.append([part])
        else:
            group.append(part)
    series = [
        xr.concat(group, time, coords="minimal", compat="override", join="override")
        if len(group) > 1
        else group[0]
        for group in groups
    ]
    if len(series) == 1:
        return series[0]
    names = [next(p for p, part in zip(paths, parts, strict=True) if part is g[0]) for g in groups]
    try:
        joined = _side_by_side(series, time)
    except ValueError as error:
        raise ValueError(
            f"{names[1]}: its cells differ from those of {paths[0]}, and the files do not fit side "
            "by side either. Open them apart, and align them with xarray."
        ) from error
    # Daily gauges that are read at different hours would look like sub-daily ones with gaps.
    shared = _step(joined, time)
    for name, one in zip(names, series, strict=True):
        if _step(one, time) not in (shared, None):
            raise ValueError(
                f"{name}: its time step or hour differs from another file's. {JOIN_THE_DAYS}."
            )
    return joined


def _step(flow: xr.DataArray, time: Hashable) -> tuple[bool, int] | None:
    """None for an irregular axis, which the first call on the flow explains."""
    with suppress(ValueError):
        steps = place_steps(read_stamps(find_time(flow, time)), "start")
        return steps.monthly, steps.per_day
    return None


def _labels(flow: xr.DataArray, time: Hashable) -> dict[Hashable, xr.Variable]:
    """The coordinates that tell cells apart; a forecast's issue time is not among them."""
    return {
        n: c.variable for n, c in flow.coords.items() if time not in c.dims and not holds_times(c)
    }


def _same_cells(a: xr.DataArray, b: xr.DataArray, time: Hashable) -> bool:
    own, other = _labels(a, time), _labels(b, time)
    return all(a.sizes[dim] == b.sizes[dim] for dim in a.dims if dim != time) and all(
        same_labels(own[name], other[name]) for name in own.keys() & other.keys()
    )


def _side_by_side(series: list[xr.DataArray], time: Hashable) -> xr.DataArray:
    cells = [dim for dim in series[0].dims if dim != time]
    if len(cells) > 1:  # tiles of a grid
        name = series[0].name
        tiles = [tile.to_dataset() for tile in series]
        return xr.combine_by_coords(tiles, join="exact", compat="equals", combine_attrs="override")[
            name
        ]
    dim = cells[0] if cells else "station"
    joined = xr.concat(series, dim, coords="different", compat="equals", join="outer")
    if cells and dim not in joined.indexes and series[0].sizes[dim] > 1:
        raise ValueError("the stations are unlabelled")
    ids = [c for name, c in joined.coords.items() if name == dim or is_station_id(name, c)]
    if ids and not any(c.dims == (dim,) and c.variable.to_index().is_unique for c in ids):
        raise ValueError("a station appears twice")
    return joined

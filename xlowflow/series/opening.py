"""From files to one lazy flow array."""

from collections.abc import Hashable
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from xlowflow.series import files, ragged, units
from xlowflow.series.chunks import BLOCK_BYTES, slab_chunks
from xlowflow.series.stamps import as_dates, find_time, holds_times, read_stamps, time_candidates
from xlowflow.series.variables import PLACED, fits_numpy_dates, pick_variable, select_flow


def open_flow(
    paths: files.Paths, variable: str | None = None, *, time_dim: str | None = None
) -> xr.DataArray:
    """Open streamflow from NetCDF files or a Zarr store, lazily, in chunks that suit the files.

    Positions, station ids and the grid mapping become coordinates, and time bounds place the
    stamps. One-step files are joined, CF ragged time series unpacked, and values outside a
    declared ``valid_range`` masked.

    Parameters
    ----------
    paths : path, glob pattern, or a list of them
        Consecutive periods of the same cells, tiles of a grid, or one station a file.
    variable : str, optional
        By default the flow is found by its standard name, a customary name, or its units.
    time_dim : str, optional
        The time axis, where several coordinates hold times.

    Returns
    -------
    DataArray

    Examples
    --------
    >>> xlowflow.tutorial.synthetic_grid(4, 5, years=2).to_netcdf("basin.nc")
    >>> xlowflow.open_flow("basin*.nc").shape
    (730, 4, 5)
    """
    parts: list[xr.DataArray] = []
    found = files.expand(paths)
    for path in found:
        try:
            parts.append(_open_one(path, variable, time_dim))
            _require_alike(parts[-1], parts[0], found[0])
        except (ValueError, PermissionError) as error:
            raise ValueError(f"{path}: {str(error).rstrip('.')}.") from error
    times = [find_time(part, time_dim) for part in parts]
    stamps = [read_stamps(time) for time in times]
    numpy_dates = all(map(fits_numpy_dates, stamps))
    if len({s.calendar.is_gregorian or s.calendar for s in stamps}) > 1:
        names = sorted({s.calendar.name for s in stamps})
        raise ValueError(f"The files have different calendars: {names}. Open each kind apart.")
    for index, (time, own) in enumerate(zip(times, stamps, strict=True)):
        attrs = {key: time.attrs[key] for key in (PLACED, "long_name") if key in time.attrs}
        parts[index] = parts[index].assign_coords(
            {time.name: (time.dims, as_dates(own, numpy_dates), attrs)}
        )
    order = np.argsort([s.seconds.min() for s in stamps], kind="stable")
    return _join([parts[i] for i in order], [found[i] for i in order], times[0].dims[0])


def _open_one(path: Path, variable: str | None, time_dim: str | None) -> xr.DataArray:
    data = files.open_undecoded_times(path)
    data = data.set_coords(
        [n for n, v in data.data_vars.items() if str(n).lower() == "time" and holds_times(v)]
    )
    name = pick_variable(data, variable)
    data = ragged.unpack(data, name)
    if not time_candidates(data[name]):
        data = _with_its_one_step(data, name)
    flow = select_flow(data, name)
    time = find_time(flow, time_dim)
    if not time.size:
        raise ValueError("its time axis is empty. Leave the file out")
    read_stamps(time)  # so that a fault in them is reported with the file's name
    coords = {
        label: coordinate.variable.compute()
        for label, coordinate in flow.coords.items()
        if label not in flow.indexes
    }
    if flow.chunks is None:
        flow = flow.chunk(_chunks(flow, time.dims[0]))
    return _within_valid_range(flow.assign_coords(coords))


def _with_its_one_step(data: xr.Dataset, name: Hashable) -> xr.Dataset:
    """Give a time dimension to flow whose file holds the time of its one step beside it."""
    stamps = [n for n in data.variables if data[n].size == 1 and holds_times(data[n])]
    valid = [n for n in stamps if data[n].attrs.get("standard_name") != "forecast_reference_time"]
    valid = [n for n in valid if n == "valid_time"] or [n for n in valid if n == "time"] or valid
    if len(valid) != 1:
        return data
    time = data[valid[0]]
    values = data[name].variable.chunk().data[None]
    flow = xr.Variable(("time", *data[name].dims), values, data[name].attrs, data[name].encoding)
    rest = data.drop_dims([dim for n in stamps for dim in data[n].dims]).drop_vars(
        stamps, errors="ignore"
    )
    return rest.assign({name: flow}).assign_coords(
        time=("time", time.values.reshape(1), time.attrs)
    )


def _chunks(flow: xr.DataArray, time: Hashable) -> dict[Hashable, int | tuple[int, ...]]:
    """Multiples of the stored chunks, so that nothing is decompressed twice."""
    stored = dict(flow.encoding.get("preferred_chunks") or {})
    unit = {dim: min(stored.get(dim, 1), size) for dim, size in flow.sizes.items()}
    cells = [dim for dim in flow.dims if dim != time]
    budget = BLOCK_BYTES / flow.dtype.itemsize
    # A whole year lets minima work in place; station-major storage is best read by whole records.
    steps = flow.sizes[time] if flow.dims[0] != time else min(flow.sizes[time], 366)
    steps = min(steps, max(int(budget / prod(unit[dim] for dim in cells)), 1))
    steps = max(steps // unit[time], 1) * unit[time]
    # Counted in stored chunks, the cells are cut like any other slab.
    counts = [(-(-flow.sizes[dim] // unit[dim]),) for dim in cells]
    slabs = slab_chunks(counts, int(budget / (steps * prod(unit[dim] for dim in cells))))
    chunks = {
        dim: min(max(slab) * unit[dim], flow.sizes[dim])
        for dim, slab in zip(cells, slabs, strict=True)
    }
    steps *= max(int(budget / 2 / (steps * prod(chunks.values()))), 1)
    return {time: min(steps, flow.sizes[time]), **chunks}


def _within_valid_range(flow: xr.DataArray) -> xr.DataArray:
    """CF calls values outside the valid range missing; xarray leaves them."""
    attrs = dict(flow.attrs)
    declared = attrs.pop(
        "valid_range", [attrs.pop("valid_min", None), attrs.pop("valid_max", None)]
    )
    if np.shape(declared) != (2,):
        return flow
    encoding = flow.encoding
    for limit, sign in zip(declared, (-1, 1), strict=True):
        if limit is None or isinstance(limit, str):
            continue
        scale = encoding.get("scale_factor", 1)
        if (
            isinstance(limit, int | np.integer)
            and np.dtype(encoding.get("dtype", float)).kind in "iu"
        ):
            limit = (int(limit) + sign / 2) * scale + encoding.get("add_offset", 0)
            sign = sign * np.sign(scale)
        flow = flow.where(flow <= limit if sign > 0 else flow >= limit)
    flow.attrs = attrs
    return flow


def _require_alike(part: xr.DataArray, first: xr.DataArray, first_path: Path) -> None:
    if part.name != first.name or set(part.dims) != set(first.dims):
        raise ValueError(
            f"it holds {part.name!r} over {part.dims}, but {first_path} holds {first.name!r} over "
            f"{first.dims}. Give files of one kind"
        )
    units.require_same("its flow", part.attrs, first.attrs)


def _join(parts: list[xr.DataArray], paths: list[Path], time: Hashable) -> xr.DataArray:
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
    try:
        return _side_by_side(series, time)
    except ValueError as error:
        odd = next(path for path, part in zip(paths, parts, strict=True) if part is groups[1][0])
        raise ValueError(
            f"{odd}: its cells differ from those of {paths[0]}, and the files do not fit side by "
            "side either. Open them apart, and align them with xarray."
        ) from error


def _labels(flow: xr.DataArray, time: Hashable) -> dict[Hashable, xr.Variable]:
    """The coordinates that tell cells apart; a forecast's issue time is not among them."""
    return {
        n: c.variable for n, c in flow.coords.items() if time not in c.dims and not holds_times(c)
    }


def _same_cells(a: xr.DataArray, b: xr.DataArray, time: Hashable) -> bool:
    own, other = _labels(a, time), _labels(b, time)
    return all(a.sizes[dim] == b.sizes[dim] for dim in a.dims if dim != time) and all(
        own[name].equals(other[name]) for name in own.keys() & other.keys()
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
    if (
        cells
        and (dim not in joined.indexes or not joined.indexes[dim].is_unique)
        and series[0].sizes[dim] > 1
    ):
        raise ValueError("the stations are unlabelled, or appear twice")
    return joined

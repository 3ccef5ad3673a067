"""From files to one lazy flow array."""

from collections.abc import Hashable, Iterable
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from xlowflow.blocks.chunks import BLOCK_BYTES, slab_chunks
from xlowflow.flow.variables import pick_variable, select_flow
from xlowflow.io import decoding, files, ragged
from xlowflow.io.joining import join, require_alike
from xlowflow.kernels.arrays import ceil_div
from xlowflow.times.bounds import PLACED, bounds_name
from xlowflow.times.stamps import (
    as_dates,
    find_time,
    fits_numpy_dates,
    holds_times,
    read_stamps,
    time_candidates,
)


def open_flow(
    paths: files.Paths,
    variable: str | None = None,
    *,
    time_dim: str | None = None,
    missing_values: float | Iterable[float] | None = None,
) -> xr.DataArray:
    """Open streamflow from NetCDF files or a Zarr store, lazily, in chunks that suit the files.

    Positions, station ids and the grid mapping become coordinates, and time bounds place the
    stamps. One-step files are joined, CF ragged time series unpacked, and values outside a
    declared ``valid_range`` masked. Files that do not fit together are refused by name.

    Parameters
    ----------
    paths : path, glob pattern, or a list of them
        Consecutive periods of the same cells, tiles of a grid, or one station a file.
    variable : str, optional
        By default the flow is found by its standard name, a customary name, or its units.
    time_dim : str, optional
        The time axis, where several coordinates hold times.
    missing_values : float or list of float, optional
        Flows that mark a missing value although the files do not declare them, such as 9999.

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
    codes = decoding.as_codes(missing_values)
    found = files.expand(paths)
    for path in found:
        try:
            parts.append(_open_one(path, variable, time_dim, codes))
            require_alike(parts, found[0], time_dim)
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
    return join([parts[i] for i in order], [found[i] for i in order], times[0].dims[0])


def _open_one(
    path: Path, variable: str | None, time_dim: str | None, codes: tuple[float, ...]
) -> xr.DataArray:
    data = files.open_undecoded_times(path)
    data = data.set_coords(
        [n for n, v in data.data_vars.items() if str(n).lower() == "time" and holds_times(v)]
    )
    name = pick_variable(data, variable)
    data = ragged.unpack(decoding.decode_all_but(data, name), name, codes)
    if not time_candidates(data[name]):
        data = _with_its_one_step(data, name)
    flow = select_flow(data.set_coords(_identifiers(data, name)), name)
    time = find_time(flow, time_dim)
    if (dim := time.dims[0]) != time.name and holds_times(flow[dim]):  # so that the choice lasts
        flow = flow.drop_vars([dim]).swap_dims({dim: time.name})
        time = flow[time.name]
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
    # One file's packing may not hold another's flows when they are saved together.
    compression = {key: flow.encoding[key] for key in files.COMPRESSIONS if flow.encoding.get(key)}
    flow = decoding.decode(flow.assign_coords(coords), codes)
    flow.encoding = compression
    return flow


def _identifiers(data: xr.Dataset, flow: Hashable) -> list[Hashable]:
    """Whole numbers or text that tell the stations apart, under any name."""
    times = {data[time].dims[0] for time in time_candidates(data[flow])}
    cells = [(dim,) for dim in data[flow].dims if dim not in times and data.sizes[dim] > 1]
    return [
        name
        for name, v in data.data_vars.items()
        if v.dims in cells
        and np.dtype(v.encoding.get("dtype", v.dtype)).kind in "iuSUO"
        and not {"scale_factor", "sample_dimension"} & {*v.encoding, *v.attrs}
        and v.variable.to_index().is_unique
    ]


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
    if (bounds := bounds_name(time)) in data.variables and data[bounds].size == 2:
        edges = data[bounds].values.reshape(1, 2)
        rest = rest.assign({bounds: (("time", "bound"), edges, data[bounds].attrs)})
    return rest.assign({name: flow}).assign_coords(
        time=("time", time.values.reshape(1), time.attrs)
    )


def _chunks(flow: xr.DataArray, time: Hashable) -> dict[Hashable, int | tuple[int, ...]]:
    """Multiples of the stored chunks, so that nothing is decompressed twice."""
    stored = dict(flow.encoding.get("preferred_chunks") or {})
    unit = {dim: min(stored.get(dim, 1), size) for dim, size in flow.sizes.items()}
    cells = [dim for dim in flow.dims if dim != time]
    budget = BLOCK_BYTES / decoding.decoded_type(flow).itemsize
    # A whole year lets minima work in place; station-major storage is best read by whole records.
    steps = flow.sizes[time] if flow.dims[0] != time else min(flow.sizes[time], 366)
    steps = min(steps, max(int(budget / prod(unit[dim] for dim in cells)), 1))
    steps = max(steps // unit[time], 1) * unit[time]
    # Counted in stored chunks, the cells are cut like any other slab.
    counts = [(ceil_div(flow.sizes[dim], unit[dim]),) for dim in cells]
    slabs = slab_chunks(counts, int(budget / (steps * prod(unit[dim] for dim in cells))))
    chunks = {
        dim: min(max(slab) * unit[dim], flow.sizes[dim])
        for dim, slab in zip(cells, slabs, strict=True)
    }
    steps *= max(int(budget / 2 / (steps * prod(chunks.values()))), 1)
    return {time: min(steps, flow.sizes[time]), **chunks}

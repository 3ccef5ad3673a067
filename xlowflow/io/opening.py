"""From files to one lazy flow array."""

from collections.abc import Hashable, Iterable
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from xlowflow.flow.variables import pick_variable, select_flow
from xlowflow.io import decoding, files, ragged
from xlowflow.io.chunking import dask_chunks
from xlowflow.io.joining import join, require_alike
from xlowflow.io.stored import FileIdentity, StoredVariable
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
    identity = FileIdentity.of(path)
    data = files.open_undecoded_times(path)
    data = data.set_coords(
        [n for n, v in data.data_vars.items() if str(n).lower() == "time" and holds_times(v)]
    )
    name = pick_variable(data, variable)
    data[name] = _lazy(data[name], path, identity)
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
    # One file's packing may not hold another's flows when they are saved together.
    compression = {key: flow.encoding[key] for key in files.COMPRESSIONS if flow.encoding.get(key)}
    flow = decoding.decode(flow.assign_coords(coords), codes)
    flow.encoding = compression
    return flow


def _lazy(flow: xr.DataArray, path: Path, identity: FileIdentity) -> xr.Variable:
    stored = flow.encoding.get("chunksizes") or flow.encoding.get("chunks")
    times = [flow.get_axis_num(flow[name].dims[0]) for name in time_candidates(flow)]
    itemsize = decoding.decoded_type(flow).itemsize
    shape = tuple(max(size, 1) for size in flow.shape)
    if times:
        chunks = dask_chunks(shape, stored, times[0], itemsize)
    else:
        chunks = dask_chunks((1, *shape), stored and (1, *stored), 0, itemsize)[1:]
    if path.is_dir() or flow.dtype.kind not in "iuf":
        return flow.variable.chunk(dict(zip(flow.dims, chunks, strict=True)))
    source = StoredVariable(
        path, str(flow.name), flow.shape, flow.dtype, identity, stored_chunks=stored
    )
    meta = np.empty((0,) * flow.ndim, source.dtype)
    return flow.variable.copy(data=da.from_array(source, chunks, fancy=False, meta=meta))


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
    values = data[name].data[None]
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

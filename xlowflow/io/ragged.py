"""CF ragged time series (CF conventions 9.3.3 and 9.3.4) as a (time, station) array."""

from collections.abc import Hashable
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

from xlowflow.io.decoding import decode
from xlowflow.kernels.arrays import Array
from xlowflow.times.bounds import bounds_name
from xlowflow.times.stamps import find_time, read_stamps

BLOCK_VALUES = 4_000_000


def _owners(data: xr.Dataset) -> tuple[Hashable, Hashable, Array] | None:
    """The station dimension, the observation dimension, and each observation's station."""
    for variable in data.variables.values():
        if (sample := variable.attrs.get("sample_dimension")) in data.dims:
            counts = np.nan_to_num(variable.values).astype(int)
            if counts.sum() > data.sizes[sample]:
                raise ValueError("its row sizes add up to more than its observations")
            owner = np.repeat(np.arange(len(counts)), counts)
            return (
                variable.dims[0],
                sample,
                np.pad(owner, (0, data.sizes[sample] - len(owner)), constant_values=-1),
            )
        if (station := variable.attrs.get("instance_dimension")) in data.dims:
            owner = np.nan_to_num(variable.values, nan=-1).astype(int)
            if owner.max() >= data.sizes[station]:
                raise ValueError(
                    "its station index points past the last station (CF counts from 0)"
                )
            return station, variable.dims[0], owner
    return None


def unpack(data: xr.Dataset, name: Hashable, missing_values: tuple[float, ...] = ()) -> xr.Dataset:
    """The Dataset with the named variable over (time, station); unchanged if it is not ragged."""
    if (found := _owners(data)) is None or data[name].dims != (found[1],):
        return data
    station, sample, owner = found
    used = np.flatnonzero(owner >= 0)
    along = {n: v for n, v in data.variables.items() if v.dims == (sample,) and n != name}
    time = find_time(data[name].assign_coords(along), sample)[used]
    stamps = read_stamps(time)
    _, first, row = np.unique(stamps.seconds, return_index=True, return_inverse=True)
    _, once, times = np.unique(
        row * data.sizes[station] + owner[used], return_index=True, return_counts=True
    )
    if (times > 1).any():
        moment = stamps.calendar.text(stamps.seconds[once[times.argmax()]])
        raise ValueError(f"the time {moment} is repeated for one station. Remove the duplicate")
    observed = decode(data[name].chunk(-1), missing_values)
    values, width = observed.data, max(BLOCK_VALUES // len(first), 1)
    blocks = []
    for start in range(0, data.sizes[station], width):
        shape = (len(first), min(width, data.sizes[station] - start))
        own = (owner[used] >= start) & (owner[used] < start + width)
        place = partial(_place, shape, used[own], row[own], owner[used][own] - start)
        blocks.append(da.map_blocks(place, values, chunks=shape, new_axis=1, meta=np.empty((0, 0))))
    flow = xr.Variable(
        ("time", station), da.concatenate(blocks, axis=1), observed.attrs, observed.encoding
    )
    unpacked = {name: flow}
    if (bounds := bounds_name(time)) in data.variables:
        edges = data[bounds].variable
        unpacked[bounds] = xr.Variable(
            ("time", *edges.dims[1:]), edges.values[used[first]], edges.attrs
        )
    axis = ("time", time.values[first], time.attrs)
    return data.drop_dims([sample]).assign(unpacked).assign_coords(time=axis)


def _place(
    shape: tuple[int, int], source: Array, row: Array, column: Array, values: Array
) -> Array:
    block = np.full(shape, np.nan)
    block[row, column] = values[source]
    return block

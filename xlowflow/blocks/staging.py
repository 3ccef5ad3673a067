"""Turning blocks of time into slabs of cells, in bounded memory.

A slab's record needs a part of every time block, so an ordinary rechunk holds the whole array.
Here each block is read once and written to a temporary file, from which the slabs take their
parts. On a cluster, whose workers may not share a disk, Dask's own shuffle does the same.
"""

import os
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise, product
from math import prod
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize

from xlowflow.blocks.chunks import BLOCK_BYTES, on_cluster, slab_chunks
from xlowflow.blocks.spans import chunk_edges, float_type, graph_on, parts_of
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.daily.cleaning import as_float


def is_too_large(data: Any, steps: int) -> bool:
    """Whether joining so many steps would make blocks both large, and larger than they are."""
    if not isinstance(data, da.Array):
        return False
    joined = steps * prod(data.chunksize[1:]) * data.itemsize
    return joined > 2 * BLOCK_BYTES and steps > 1.5 * data.chunksize[0]


def whole_records(data: Any) -> Any:
    """The array with time (axis 0) in one chunk, and its cells split as needed."""
    if not isinstance(data, da.Array):
        return data
    if not is_too_large(data, data.shape[0]):
        return data.rechunk({0: -1}, method="tasks")
    if on_cluster():
        return shuffled(data, [data.shape[0]])
    return through_disk(data, [range(data.shape[0])])


def _slabs(data: da.Array, steps: int) -> list[tuple[int, ...]]:
    return slab_chunks(data.chunks[1:], int(BLOCK_BYTES / (steps * data.itemsize)))


def shuffled(data: da.Array, lengths: Sequence[int]) -> da.Array:
    """Slabs with time chunks of the given lengths, by the cluster's shuffle."""
    return data.rechunk((tuple(lengths), *_slabs(data, max(lengths))), method="p2p")


def _merged_chunks(data: da.Array) -> tuple[int, ...]:
    """Small time chunks joined to about `BLOCK_BYTES`."""
    most = BLOCK_BYTES / (prod(data.chunksize[1:]) * data.itemsize)
    edges = [0]
    for edge, following in pairwise(chunk_edges(data)[1:].tolist()):
        if following - edges[-1] > most:
            edges.append(edge)
    return tuple(np.diff([*edges, data.shape[0]]).tolist())


def through_disk(data: da.Array, spans: Sequence[range]) -> da.Array:
    """Slabs with one time chunk for each span of steps; spans may overlap."""
    data = data.rechunk({0: _merged_chunks(data)}, method="tasks")
    name, slabs = f"lowflow-slab-{tokenize(data, spans)}", _slabs(data, max(map(len, spans)))
    parts = [parts_of(chunk_edges(data), span.start, span.stop) for span in spans]
    # For each cell axis, the first slab of each block.
    firsts = [
        np.searchsorted(np.cumsum([0, *fine]), np.cumsum([0, *coarse])).tolist()
        for fine, coarse in zip(slabs, data.chunks[1:], strict=True)
    ]
    graph: dict[Any, Any] = {}
    for block in product(*map(range, data.numblocks[1:])):
        indices = list(
            product(
                *(range(first[i], first[i + 1]) for first, i in zip(firsts, block, strict=True))
            )
        )
        shapes = [tuple(slabs[axis][i] for axis, i in enumerate(index)) for index in indices]
        columns = np.cumsum([0, *map(prod, shapes)]).tolist()
        write = partial(_Staged, columns, dask.config.get("temporary-directory", None))
        reads = [
            partial(_read, start, shape) for start, shape in zip(columns, shapes, strict=False)
        ]
        for number, own in enumerate(parts):
            staged = {(f"write-{name}", t, *block): (write, (data.name, t, *block)) for t, _ in own}
            # One task between the files and the slabs keeps the graph's edges linear.
            files = (f"files-{name}", number, *block)
            graph |= staged
            graph[files] = (partial(_with_rows, [rows for _, rows in own]), list(staged))
            graph |= {
                (name, number, *index): (read, files)
                for index, read in zip(indices, reads, strict=True)
            }
    meta = np.empty((0,) * data.ndim, float_type(data))
    return da.Array(graph_on(data, name, graph), name, (tuple(map(len, spans)), *slabs), meta=meta)


class _Staged:
    """A block on disk, slab after slab. The file goes when the scheduler lets go of this."""

    def __init__(self, columns: list[int], folder: str | None, block: Array) -> None:
        block = as_float(block).reshape(len(block), -1)
        self.columns, self.steps, self.dtype = columns, len(block), block.dtype
        handle, self.path = tempfile.mkstemp(prefix="xlowflow-", dir=folder)
        weakref.finalize(self, _remove, self.path)
        with open(handle, "wb") as file:
            for start, stop in pairwise(columns):
                file.write(np.ascontiguousarray(block[:, start:stop]).data)

    def read_into(self, target: Array, column: int, row: int = 0) -> None:
        """Fill (time, cell) `target` from that row of the slab that starts at that column."""
        with open(self.path, "rb") as file:
            file.seek((column * self.steps + row * target.shape[1]) * self.dtype.itemsize)
            if file.readinto(target.data) != target.nbytes:
                raise OSError(
                    f"The temporary file {self.path} was cut short. Free some disk space."
                )

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process may not see this disk, so the data travel with the object.
        slabs = [np.empty((self.steps, b - a), self.dtype) for a, b in pairwise(self.columns)]
        for slab, column in zip(slabs, self.columns, strict=False):
            self.read_into(slab, column)
        return _Staged, (self.columns, None, np.concatenate(slabs, axis=1))


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)


def _with_rows(rows: list[slice], files: list[_Staged]) -> list[tuple[_Staged, slice]]:
    return list(zip(files, rows, strict=True))


def _read(column: int, shape: tuple[int, ...], files: list[tuple[_Staged, slice]]) -> Array:
    edges = np.cumsum([0, *(rows.stop - rows.start for _, rows in files)]).tolist()
    slab = np.empty((edges[-1], prod(shape)), files[0][0].dtype)
    for (file, rows), (start, stop) in zip(files, pairwise(edges), strict=True):
        file.read_into(slab[start:stop], column, rows.start)
    return slab.reshape(len(slab), *shape)

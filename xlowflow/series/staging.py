"""Turning blocks of time into slabs of cells, in bounded memory.

A slab's record needs a part of every time block, so an ordinary rechunk holds the whole array.
Here each block is read once and written to a temporary file, from which the slabs take their
parts. On a cluster, whose workers may not share a disk, Dask's own shuffle does the same.
"""

import os
import sys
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

from xlowflow.kernels.arrays import Array
from xlowflow.kernels.cleaning import as_float
from xlowflow.series.chunks import BLOCK_BYTES, slab_chunks
from xlowflow.series.spans import chunk_edges, float_type, from_graph


def is_too_large(data: Any, steps: int) -> bool:
    """Whether joining so many steps would make blocks both large, and larger than they are."""
    if not isinstance(data, da.Array):
        return False
    joined = steps * prod(data.chunksize[1:]) * data.itemsize
    return joined > 2 * BLOCK_BYTES and steps > 1.5 * data.chunksize[0]


def regroup(data: Any, lengths: Sequence[int]) -> Any:
    """The array in time chunks of the given lengths (axis 0), with its cells split as needed."""
    if not isinstance(data, da.Array):
        return data
    if not is_too_large(data, max(lengths)):
        return data.rechunk({0: tuple(lengths)}, method="tasks")
    slabs = slab_chunks(data.chunks[1:], int(BLOCK_BYTES / (max(lengths) * data.itemsize)))
    if _on_cluster():
        return data.rechunk((tuple(lengths), *slabs), method="p2p")
    return _through_disk(
        data.rechunk({0: _merged_chunks(data, lengths)}, method="tasks"), lengths, slabs
    )


def _on_cluster() -> bool:
    with suppress(ValueError, KeyError):
        return bool(sys.modules["distributed"].default_client())
    return False


def _merged_chunks(data: da.Array, lengths: Sequence[int]) -> tuple[int, ...]:
    """Small time chunks joined to about `BLOCK_BYTES`, and all cut where the groups end."""
    most = BLOCK_BYTES / (prod(data.chunksize[1:]) * data.itemsize)
    ends = set(np.cumsum(lengths).tolist())
    edges = [0]
    for edge, following in pairwise(sorted(ends | set(chunk_edges(data)[1:].tolist()))):
        if edge in ends or following - edges[-1] > most:
            edges.append(edge)
    return tuple(np.diff([*edges, data.shape[0]]).tolist())


def _through_disk(data: da.Array, lengths: Sequence[int], slabs: list[tuple[int, ...]]) -> da.Array:
    name = f"lowflow-slab-{tokenize(data, lengths, slabs)}"
    groups = np.searchsorted(chunk_edges(data), np.cumsum([0, *lengths])).tolist()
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
        for group, (first, last) in enumerate(pairwise(groups)):
            staged = {
                (f"write-{name}", t, *block): (write, (data.name, t, *block))
                for t in range(first, last)
            }
            # One task between the files and the slabs keeps the graph's edges linear.
            files = (f"files-{name}", group, *block)
            graph |= staged
            graph[files] = (list, list(staged))
            graph |= {
                (name, group, *index): (read, files)
                for index, read in zip(indices, reads, strict=True)
            }
    return from_graph(name, graph, data, (tuple(lengths), *slabs), float_type(data))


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

    def read_into(self, target: Array, column: int) -> None:
        with open(self.path, "rb") as file:
            file.seek(column * self.steps * self.dtype.itemsize)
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


def _read(column: int, shape: tuple[int, ...], files: list[_Staged]) -> Array:
    slab = np.empty((sum(file.steps for file in files), *shape), files[0].dtype)
    row = 0
    for file in files:
        file.read_into(slab[row : row + file.steps], column)
        row += file.steps
    return slab

"""Reading a variable's values from their places in the file, on any number of threads at once."""

import os
from io import FileIO
from itertools import product
from math import prod

import numpy as np

from xlowflow.io.filters import UnreadableChunk, undo
from xlowflow.io.placement import UNWRITTEN, Chunked, Contiguous, Layout
from xlowflow.kernels.arrays import Array, batches

Box = tuple[slice, ...]
#: It is cheaper to read through a row of this size than to ask for its parts one by one.
SHORT_ROW_BYTES = 2**14
BUFFER_BYTES = 2**20


def read_box(file: FileIO, layout: Layout, box: Box) -> Array:
    """The values in slices that have a start and a stop, in this machine's byte order."""
    values = np.empty([part.stop - part.start for part in box], layout.dtype)
    if isinstance(layout, Chunked):
        _read_chunks(file, layout, box, values)
    else:
        _read_rows(file, layout, box, values)
    if layout.dtype.isnative:
        return values
    return values.byteswap(inplace=True).view(layout.dtype.newbyteorder("="))


def _read_chunks(file: FileIO, layout: Chunked, box: Box, values: Array) -> None:
    cuts = [_cuts(part, size) for part, size in zip(box, layout.chunk_shape, strict=True)]
    entries = layout.index[tuple(slice(own[0][0], own[-1][0] + 1) for own in cuts)]
    spare = np.empty(layout.chunk_shape, layout.dtype)
    for cut, (offset, size, skipped) in zip(
        product(*cuts), entries.reshape(-1, 3).tolist(), strict=True
    ):
        _, in_chunk, in_box = zip(*cut, strict=True)
        target = values[in_box]
        if offset == UNWRITTEN:
            target[...] = layout.fill
            continue
        filters = [code for bit, code in enumerate(layout.filters) if not skipped >> bit & 1]
        in_place = target.shape == layout.chunk_shape and target.flags.c_contiguous
        undo(_bytes_at(file, offset, size), filters, target if in_place else spare)
        if not in_place:
            target[...] = spare[in_chunk]


def _cuts(part: slice, size: int) -> list[tuple[int, slice, slice]]:
    """For each chunk that `part` meets: its number, and what they share, as each counts it."""
    cuts = []
    for number in range(part.start // size, (part.stop - 1) // size + 1):
        first = number * size
        low, high = max(part.start, first), min(part.stop, first + size)
        cuts.append(
            (number, slice(low - first, high - first), slice(low - part.start, high - part.start))
        )
    return cuts


def _read_rows(file: FileIO, layout: Contiguous, box: Box, values: Array) -> None:
    shape = layout.shape
    strides = [prod(shape[axis + 1 :]) * values.itemsize for axis in range(len(shape))]
    # Along this axis, whole rows are read in one piece.
    axis = next(
        axis
        for axis, stride in enumerate(strides)
        if stride <= SHORT_ROW_BYTES or values.shape[axis + 1 :] == shape[axis + 1 :]
    )
    row_shape = shape[axis + 1 :]
    corner = layout.offset + sum(box[i].start * strides[i] for i in range(axis + 1))
    for outer in np.ndindex(values.shape[:axis]):
        offset = corner + sum(step * stride for step, stride in zip(outer, strides, strict=False))
        target = values[outer]
        if target.shape[1:] == row_shape:
            _read_into(file, offset, target)
            continue
        for batch in batches(len(target), BUFFER_BYTES // strides[axis]):
            rows = np.empty((batch.stop - batch.start, *row_shape), values.dtype)
            _read_into(file, offset + batch.start * strides[axis], rows)
            target[batch] = rows[:, *box[axis + 1 :]]


def _bytes_at(file: FileIO, offset: int, size: int) -> bytes:
    if hasattr(os, "pread"):
        return os.pread(file.fileno(), size, offset)
    file.seek(offset)
    return file.read(size)


def _read_into(file: FileIO, offset: int, target: Array) -> None:
    file.seek(offset)
    rest = target.reshape(-1).view(np.uint8)
    while len(rest):
        count = file.readinto(rest.data)
        if not count:
            raise UnreadableChunk
        rest = rest[count:]

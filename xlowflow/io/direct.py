"""Reading a variable's values from their places in the file, on any number of threads at once."""

import os
from io import FileIO
from itertools import groupby, product
from math import prod
from typing import NamedTuple

import numpy as np

from xlowflow.io.filters import UnreadableChunk, undo
from xlowflow.io.placement import UNWRITTEN, Chunked, Contiguous, Layout
from xlowflow.kernels.arrays import Array, batches

Box = tuple[slice, ...]
#: It is cheaper to read through a row of this size than to ask for its parts one by one.
SHORT_ROW_BYTES = 2**14
#: Small chunks and short rows are read in batches of this size, which stay in the cache.
BUFFER_BYTES = 2**19


class _Chunk(NamedTuple):
    offset: int
    size: int
    skipped: int
    #: What it shares with the box, as it counts that and as the box does.
    inside: Box
    in_box: Box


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
    numbers, inside, in_box = zip(*(zip(*own, strict=True) for own in cuts), strict=True)
    entries = layout.index[tuple(slice(own[0], own[-1] + 1) for own in numbers)].reshape(-1, 3)
    written = []
    for entry, *parts in zip(entries.tolist(), product(*inside), product(*in_box), strict=True):
        chunk = _Chunk(*entry, *parts)
        if chunk.offset == UNWRITTEN:
            values[chunk.in_box] = layout.fill
        else:
            written.append(chunk)
    at_once = BUFFER_BYTES // (prod(layout.chunk_shape) * values.itemsize)
    for skipped, group in groupby(written, lambda chunk: chunk.skipped):
        filters = [code for bit, code in enumerate(layout.filters) if not skipped >> bit & 1]
        alike = list(group)
        for batch in batches(len(alike), at_once):
            _read_batch(file, layout, alike[batch], filters, values)


def _read_batch(
    file: FileIO, layout: Chunked, chunks: list[_Chunk], filters: list[int], values: Array
) -> None:
    shape = (len(chunks), *layout.chunk_shape)
    rows = values[chunks[0].in_box[0].start : chunks[-1].in_box[0].stop]
    # Chunks of whole rows, such as a day each, are put straight in their place.
    whole_rows = all(
        chunks[0].inside[axis] == slice(0, layout.chunk_shape[axis]) == slice(0, values.shape[axis])
        for axis in range(1, values.ndim)
    )
    step = layout.chunk_shape[0]
    if whole_rows and len(rows) == len(chunks) * step and _are_whole(chunks, step):
        undo(_stored_bytes(file, chunks), filters, rows.reshape(shape))
        return
    decoded = np.empty(shape, layout.dtype)
    undo(_stored_bytes(file, chunks), filters, decoded)
    for chunk, own in zip(chunks, decoded, strict=True):
        values[chunk.in_box] = own[chunk.inside]


def _are_whole(chunks: list[_Chunk], step: int) -> bool:
    return all(chunk.inside[0] == slice(0, step) for chunk in chunks)


def _stored_bytes(file: FileIO, chunks: list[_Chunk]) -> list[Array]:
    start = min(chunk.offset for chunk in chunks)
    size = max(chunk.offset + chunk.size for chunk in chunks) - start
    if size > 2 * sum(chunk.size for chunk in chunks):  # scattered among other variables
        return [_bytes_at(file, chunk.offset, chunk.size) for chunk in chunks]
    stored = _bytes_at(file, start, size)
    return [stored[chunk.offset - start :][: chunk.size] for chunk in chunks]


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
    shape, item = layout.shape, values.itemsize
    row_bytes = [prod(shape[axis + 1 :]) * item for axis in range(len(shape))]
    strides = [layout.record_bytes or row_bytes[0], *row_bytes[1:]]

    def is_unbroken(axis: int) -> bool:
        return values.shape[axis + 1 :] == shape[axis + 1 :] and strides[axis] == row_bytes[axis]

    # Along this axis, rows are read in one piece, with all that lies between them.
    axis = next(
        (i for i, stride in enumerate(strides) if stride <= SHORT_ROW_BYTES or is_unbroken(i)),
        len(shape) - 1,
    )
    corner = layout.offset + sum(box[i].start * strides[i] for i in range(axis + 1))
    for outer in np.ndindex(values.shape[:axis]):
        offset = corner + sum(step * stride for step, stride in zip(outer, strides, strict=False))
        target = values[outer]
        if is_unbroken(axis):
            _read_into(file, offset, target)
            continue
        for batch in batches(len(target), BUFFER_BYTES // strides[axis]):
            count = batch.stop - batch.start
            stored = np.empty((count - 1) * strides[axis] + row_bytes[axis], np.uint8)
            _read_into(file, offset + batch.start * strides[axis], stored)
            rows = np.ndarray((count, *shape[axis + 1 :]), values.dtype, stored, 0, strides[axis:])
            target[batch] = rows[:, *box[axis + 1 :]]


def _bytes_at(file: FileIO, offset: int, size: int) -> Array:
    if hasattr(os, "pread"):
        return np.frombuffer(os.pread(file.fileno(), size, offset), np.uint8)
    _read_into(file, offset, stored := np.empty(size, np.uint8))
    return stored


def _read_into(file: FileIO, offset: int, target: Array) -> None:
    file.seek(offset)
    rest = target.reshape(-1).view(np.uint8)
    while len(rest):
        count = file.readinto(rest.data)
        if not count:
            raise UnreadableChunk
        rest = rest[count:]

"""Choosing the Dask chunks of stored flow."""

from math import prod

from xlowflow.blocks.chunks import BLOCK_BYTES, slab_chunks
from xlowflow.kernels.arrays import ceil_div

#: So many blocks of a grid whose years are streamed make one of the usual size.
STREAMED_BLOCKS = 8


def dask_chunks(
    shape: tuple[int, ...], stored_chunks: tuple[int, ...] | None, time: int, itemsize: int
) -> tuple[int, ...]:
    """The shape of a block: multiples of the stored chunks, so that nothing is inflated twice.

    `time` is the position of the time axis, and `itemsize` that of the decoded flows.
    """
    unit = [min(pair) for pair in zip(stored_chunks or [1] * len(shape), shape, strict=True)]
    cells = [axis for axis in range(len(shape)) if axis != time]
    unit_cells = prod(unit[axis] for axis in cells)
    budget = BLOCK_BYTES / itemsize
    # A whole year lets minima work in place; station-major storage is best read by whole records.
    steps = shape[time] if time else min(shape[time], 366)
    if steps * unit_cells > 2 * budget:
        # A year will be streamed, and short blocks then take less memory and stay in the cache.
        budget /= STREAMED_BLOCKS
    steps = min(steps, max(int(budget / unit_cells), 1))
    steps = max(steps // unit[time], 1) * unit[time]
    # Counted in stored chunks, the cells are cut like any other slab.
    counts = [(ceil_div(shape[axis], unit[axis]),) for axis in cells]
    slabs = slab_chunks(counts, int(budget / (steps * unit_cells)))
    block = [
        min(max(slab) * unit[axis], shape[axis]) for axis, slab in zip(cells, slabs, strict=True)
    ]
    steps *= max(int(budget / 2 / (steps * prod(block))), 1)
    block.insert(time, min(steps, shape[time]))
    return tuple(block)

"""Keeping results within memory, however their sizes multiply."""

import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from math import inf, prod
from pathlib import Path

import dask.array as da

from xlowflow.blocks.chunks import BLOCK_BYTES, slab_chunks

#: The results of one call of a kernel, which works with several times as much.
BATCH_BYTES = BLOCK_BYTES
#: The results of one task.
TASK_BYTES = 8 * BLOCK_BYTES


def usable_memory() -> float:
    """The least of the machine's memory, a container's limit and the process's own."""
    limits = [inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_room(size: float, sizes: Mapping[Hashable, int]) -> None:
    """Refuse a result in memory that would leave no room to work with it."""
    if size > TASK_BYTES and size > usable_memory() / 2:
        shape = ", ".join(f"{dim}: {length}" for dim, length in sizes.items())
        raise ValueError(
            f"The result ({shape}) would take {size / 1e9:.1f} GB, over half of the memory. Ask "
            "for less at a time, or .chunk() the input and write the result to a file."
        )


def in_smaller_blocks(
    arrays: Sequence[da.Array],
    dims: Sequence[tuple[Hashable, ...]],
    loop: tuple[Hashable, ...],
    cell_bytes: int,
) -> list[da.Array]:
    """The inputs, cut along `loop` if a block's results would exceed `TASK_BYTES`."""
    along = [
        da.core.common_blockdim(
            {a.chunks[own.index(dim)] for a, own in zip(arrays, dims, strict=True) if dim in own}
        )
        for dim in loop
    ]
    if prod(map(max, along)) * cell_bytes <= TASK_BYTES:
        return list(arrays)
    slabs = dict(zip(loop, slab_chunks(along, int(TASK_BYTES / cell_bytes)), strict=True))
    return [
        array.rechunk(tuple(slabs.get(dim, -1) for dim in own), method="tasks")
        for array, own in zip(arrays, dims, strict=True)
    ]

"""Tasks over overlapping spans of time, which read the blocks they need without joining them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xlowflow.kernels.arrays import Array
from xlowflow.kernels.cleaning import as_float


@dataclass(frozen=True)
class Span:
    """Steps whose (time, cell) pieces `work` turns into an array over (length, ..., cell)."""

    start: int
    stop: int
    work: Callable[[list[Array]], Array]
    length: int


def chunk_edges(data: Any) -> Array:
    return np.cumsum([0, *(data.chunks[0] if isinstance(data, da.Array) else data.shape[:1])])


def groups_by_chunk(data: Any, positions: Array) -> list[range]:
    """Runs of the ascending positions that lie in one time chunk."""
    chunk = np.searchsorted(chunk_edges(data)[1:-1], positions, side="right")
    cuts = [0, *(np.flatnonzero(np.diff(chunk)) + 1).tolist(), len(positions)]
    return list(map(range, cuts[:-1], cuts[1:]))


def map_spans(
    data: Any, spans: Sequence[Span], inner: tuple[int, ...], dtype: Any, label: str
) -> Any:
    """The spans' results joined along axis 0, over (result, *inner, *cells); time is on axis 0."""
    if not isinstance(data, da.Array):
        whole = slice(None)
        return np.concatenate([_run(s.work, [whole], [data[s.start : s.stop]]) for s in spans])
    name = f"lowflow-{label}-{tokenize(data, spans)}"
    edges = chunk_edges(data)
    graph: dict[Any, Any] = {}
    blocks = list(product(*map(range, data.numblocks[1:])))
    for number, span in enumerate(spans):
        parts = _parts(edges, span)
        # A thin edge is copied out by a task of its own, so that its block can leave memory.
        thin = [4 * (part.stop - part.start) < edges[c + 1] - edges[c] for c, part in parts]
        cuts = [
            slice(None) if is_thin else part for is_thin, (_, part) in zip(thin, parts, strict=True)
        ]
        run = partial(_run, span.work, cuts)
        for block in blocks:
            keys = []
            for is_thin, (chunk, part) in zip(thin, parts, strict=True):
                key = (data.name, chunk, *block)
                if is_thin:
                    source, key = key, (f"edge-{name}", number, chunk, *block)
                    graph[key] = (partial(_copy, part), source)
                keys.append(key)
            graph[(name, number, *(0,) * len(inner), *block)] = (run, keys)
    chunks = (tuple(span.length for span in spans), *((size,) for size in inner), *data.chunks[1:])
    return from_graph(name, graph, data, chunks, dtype)


def from_graph(name: str, graph: dict[Any, Any], source: Any, chunks: Any, dtype: Any) -> da.Array:
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[source])
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def float_type(data: Any) -> np.dtype:
    return as_float(np.empty(0, data.dtype)).dtype


def _parts(edges: Array, span: Span) -> list[tuple[int, slice]]:
    """The chunks that the span meets, and its part of each; at least one, if only for its shape."""
    first = min(int(np.searchsorted(edges, span.start, side="right")) - 1, len(edges) - 2)
    last = max(int(np.searchsorted(edges, span.stop)), first + 1)
    return [
        (chunk, slice(max(span.start - low, 0), min(span.stop, high) - low))
        for chunk, low, high in zip(
            range(first, last),
            edges[first:last].tolist(),
            edges[first + 1 : last + 1].tolist(),
            strict=True,
        )
    ]


def _copy(part: slice, block: Array) -> Array:
    return block[part].copy(order="K")


def _run(work: Callable[[list[Array]], Array], cuts: list[slice], blocks: list[Array]) -> Array:
    shape = blocks[0].shape[1:]
    pieces = [as_float(block[cut]) for block, cut in zip(blocks, cuts, strict=True)]
    if len(pieces) > 16:  # one copy costs less than cutting every piece for every tile
        pieces = [np.concatenate(pieces)]
    with np.errstate(all="ignore"):
        result = work([piece.reshape(len(piece), prod(shape)) for piece in pieces])
    return result.reshape(result.shape[:-1] + shape)

"""Undoing HDF5's filters on stored chunks, with the GIL released for all the heavy work."""

from collections.abc import Sequence

import numpy as np

from xlowflow.kernels.arrays import Array

# The numbers by which HDF5 knows them.
DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3
KNOWN_FILTERS = (DEFLATE, SHUFFLE, FLETCHER32)
CHECKSUM_BYTES = 4
FLETCHER_MODULUS = 65535


class UnreadableChunk(Exception):
    """The bytes are not what the file's index promises."""


def undo(chunks: Sequence[Array], filters: Sequence[int], target: Array) -> None:
    """Fill the contiguous `target`, over (chunk, ...), from bytes that went through the filters.

    Small chunks are taken many at a time, since threads queue for the GIL after every step.
    """
    result = target.reshape(len(chunks), -1).view(np.uint8)
    most = result.shape[1] + CHECKSUM_BYTES * filters.count(FLETCHER32)
    for position, code in reversed(list(enumerate(filters))):
        if code == DEFLATE:
            chunks = [_inflated(chunk, most) for chunk in chunks]
        elif code == FLETCHER32:
            chunks = [_verified(chunk) for chunk in chunks]
        elif position == 0:
            _unshuffle(_stacked(chunks, result.shape[1]), target.itemsize, result)
            return
        else:
            shuffled = _stacked(chunks, len(chunks[0]))
            _unshuffle(shuffled, target.itemsize, rows := np.empty_like(shuffled))
            chunks = list(rows)
    result[:] = _stacked(chunks, result.shape[1])


def _stacked(chunks: Sequence[Array], size: int) -> Array:
    if any(len(chunk) != size for chunk in chunks):
        raise UnreadableChunk
    if len(chunks) == 1:
        return chunks[0][None]
    return np.frombuffer(b"".join(chunk.data for chunk in chunks), np.uint8).reshape(-1, size)


def _inflated(data: Array, most: int) -> Array:
    import deflate

    try:
        return np.frombuffer(deflate.zlib_decompress(data, most), np.uint8)
    except deflate.DeflateError as error:
        raise UnreadableChunk from error


def _unshuffle(rows: Array, itemsize: int, result: Array) -> None:
    """Shuffling puts all first bytes first, then all second bytes; a remainder stays as it is."""
    count = rows.shape[1] // itemsize
    whole = count * itemsize
    for byte in range(itemsize):
        result[:, byte:whole:itemsize] = rows[:, byte * count : (byte + 1) * count]
    result[:, whole:] = rows[:, whole:]


def _verified(data: Array) -> Array:
    """Without the Fletcher checksum at its end: two sums of big-endian 16-bit words."""
    if len(data) < CHECKSUM_BYTES:
        raise UnreadableChunk
    body, stored = data[:-CHECKSUM_BYTES], data[-CHECKSUM_BYTES:].view("<u2")
    words = np.pad(body, (0, len(body) % 2)).view(">u2")
    running = np.cumsum(words, dtype=np.uint64)
    running %= FLETCHER_MODULUS
    sums = int(running[-1:].sum()), int(running.sum()) % FLETCHER_MODULUS
    if sums != tuple(int(half) % FLETCHER_MODULUS for half in stored):
        raise UnreadableChunk
    return body

"""Undoing HDF5's filters on a stored chunk, with the GIL released for all the heavy work."""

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


def undo(stored: bytes, filters: Sequence[int], target: Array) -> None:
    """Fill the contiguous `target` with the values that went through these filters."""
    data = np.frombuffer(stored, np.uint8)
    result = target.reshape(-1).view(np.uint8)
    for position, code in reversed(list(enumerate(filters))):
        if code == DEFLATE:
            data = _inflated(data, len(result) + CHECKSUM_BYTES * filters.count(FLETCHER32))
        elif code == FLETCHER32:
            data = _verified(data)
        else:
            is_last = position == 0 and len(data) == len(result)
            data = _unshuffled(data, target.itemsize, result if is_last else np.empty_like(data))
    if len(data) != len(result):
        raise UnreadableChunk
    if data is not result:
        result[:] = data


def _inflated(data: Array, most: int) -> Array:
    import deflate

    try:
        return np.frombuffer(deflate.zlib_decompress(data, most), np.uint8)
    except deflate.DeflateError as error:
        raise UnreadableChunk from error


def _unshuffled(data: Array, itemsize: int, result: Array) -> Array:
    """Shuffling puts all first bytes first, then all second bytes; a remainder stays as it is."""
    count = len(data) // itemsize
    whole = count * itemsize
    for byte in range(itemsize):
        result[byte:whole:itemsize] = data[byte * count : (byte + 1) * count]
    result[whole:] = data[whole:]
    return result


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

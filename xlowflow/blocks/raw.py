"""Filling an array with the bytes of a file."""

from io import FileIO

import numpy as np

from xlowflow.kernels.arrays import Array


def read_into(file: FileIO, offset: int, target: Array) -> None:
    """Fill the contiguous `target`, or raise EOFError. One read may give less than was asked."""
    file.seek(offset)
    rest = target.reshape(-1).view(np.uint8)
    while len(rest):
        count = file.readinto(rest.data)
        if not count:
            raise EOFError
        rest = rest[count:]

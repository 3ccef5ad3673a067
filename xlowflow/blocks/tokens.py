"""Naming a kernel for Dask by what it computes."""

import io
import pickle
from typing import Any

from xlowflow.core.notices import Notice


class _ValuePickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        return value.__dask_tokenize__() if isinstance(value, Notice) else None


def fingerprint(kernel: object) -> bytes:
    """The same bytes for equal kernels. It is much faster than Dask's own walk through them."""
    stream = io.BytesIO()
    pickler = _ValuePickler(stream)
    # No memo: it would tell equal objects apart by whether they are the same object.
    pickler.fast = True
    pickler.dump(kernel)
    return stream.getvalue()

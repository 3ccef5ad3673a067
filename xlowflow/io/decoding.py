"""From a file's stored numbers to flows, with NaN for all that the file marks as missing."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xlowflow.flow.storage import ATTRIBUTES, read_storage
from xlowflow.flow.validity import decoded, warn_of_zero_fill


def as_codes(missing_values: float | Iterable[float] | None) -> tuple[float, ...]:
    """The argument ``missing_values``, checked."""
    if missing_values is None:
        return ()
    several = isinstance(missing_values, Iterable) and not isinstance(missing_values, str)
    given: Any = missing_values
    codes = list(given) if several and not hasattr(given, "shape") else np.ravel(given).tolist()
    if not all(isinstance(code, Real) and not isinstance(code, bool) for code in codes):
        raise TypeError(
            f"missing_values must be a number or a list of numbers, such as [9999, -88.8], not "
            f"{missing_values!r}."
        )
    return tuple(map(float, codes))


def decoded_type(raw: xr.DataArray) -> np.dtype:
    """The type that `decode` gives."""
    return read_storage(raw.dtype, raw.attrs).flows if raw.dtype.kind in "iuf" else raw.dtype


def decode(raw: xr.DataArray, missing_values: tuple[float, ...] = ()) -> xr.DataArray:
    """The flows of a chunked variable that holds its numbers and attributes as stored.

    Fill values, packing, ``_Unsigned``, the valid range and `missing_values` are applied in one
    step for each block, or in none if the stored numbers are the flows. The attributes that say
    so are used up, and the encoding is dropped.
    """
    if raw.dtype.kind not in "iuf":
        return raw
    storage = read_storage(raw.dtype, raw.attrs, missing_values)
    if 0 not in missing_values:
        warn_of_zero_fill(storage, raw.dtype, raw.attrs)
    flow = raw.copy(deep=False, data=decoded(raw.data, storage))
    flow.attrs = {key: value for key, value in raw.attrs.items() if key not in ATTRIBUTES}
    flow.encoding = {}
    return flow

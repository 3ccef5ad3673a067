"""The values of an array as real numbers, whatever type they come in."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlowflow.flow.validity import blockwise, without_invalid
from xlowflow.kernels.arrays import Array


def numbers_of(flow: xr.DataArray) -> Any:
    """A NumPy or Dask array, without what the flow's attributes and encoding mark as missing."""
    data = without_invalid(flow)
    if data.dtype.kind in "OUST":
        return blockwise(_parse_numbers, data)
    if data.dtype.kind not in "iuf":
        raise TypeError(f"Flows must be real numbers, not {data.dtype}. Select the flow variable.")
    return data


def _parse_numbers(values: Array) -> Array:
    entries = pd.Series(
        values.astype(str if values.dtype.kind == "S" else object).ravel(), dtype=object
    )
    numbers = pd.to_numeric(entries, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unread = entries[np.isnan(numbers)].dropna().astype(str)
    text = unread[~unread.str.strip().str.lower().isin(["", "nan"])]
    if len(text):
        raise ValueError(
            f"The flow holds text: {text.iloc[0]!r}. Replace it with a number or NaN, e.g. with "
            f"pandas.read_csv(..., na_values=[{text.iloc[0]!r}])."
        )
    return numbers.reshape(values.shape)

"""Values that a NetCDF file marks as missing, but that xarray leaves as flows."""

import netCDF4
import numpy as np
import xarray as xr


def without_invalid(flow: xr.DataArray) -> xr.DataArray:
    """NaN outside the valid range, and for the default fill value of integers.

    Both are in terms of the stored type, so only flow that still has its encoding is judged.
    """
    encoding, attrs = flow.encoding, dict(flow.attrs)
    if "dtype" not in encoding or {"scale_factor", "add_offset"} & attrs.keys():
        return flow
    stored = np.dtype(encoding["dtype"])
    if str(encoding.get("_Unsigned")).lower() == "true":
        stored = np.dtype(f"u{stored.itemsize}")
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    limits = attrs.pop("valid_range", [attrs.pop("valid_min", None), attrs.pop("valid_max", None)])
    for limit, side in zip(limits if np.shape(limits) == (2,) else (), (-1, 1), strict=False):
        if limit is None or isinstance(limit, str):
            continue
        if isinstance(limit, int | np.integer) and stored.kind in "iu":
            count = int(limit) % 256**stored.itemsize if stored.kind == "u" else int(limit)
            limit, side = (count + side / 2) * scale + offset, side * np.sign(scale)
        flow = flow.where(flow <= limit if side > 0 else flow >= limit)
    declared = any(encoding.get(name) is not None for name in ("_FillValue", "missing_value"))
    if stored.kind in "iu" and stored.itemsize > 1 and not declared:
        fill = int(netCDF4.default_fillvals[stored.str[1:]]) * float(scale) + float(offset)
        # Packing that spans the whole type may put zero flow there on purpose.
        if abs(fill) > abs(scale):
            flow = flow.where(abs(flow - fill) > max(abs(scale) / 2, abs(fill) * 2e-7))
    flow = flow.copy(deep=False)
    flow.attrs = attrs
    return flow

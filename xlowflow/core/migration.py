"""Results of an earlier format, brought to the present one as they are read.

Format 1 had a 32-bit status, called the zeros of an upper-tail sample dry, and kept a model's
meaning only in its attributes. It has no marks, so none are checked.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xlowflow.core import marks
from xlowflow.core.attributes import described, require_known_format, status_attrs
from xlowflow.core.version import FORMAT
from xlowflow.kernels.status import STATUS_DTYPE, Status

UPPER_TAIL_FLAGS = {Status.HAS_DRY_YEARS: Status.DROUGHT_FREE_YEARS, Status.DRY: Status.NO_DROUGHT}
ORIGIN_ATTRS = described("value of the covariate at which the parameters hold")


def migrated(result: xr.Dataset) -> xr.Dataset:
    """For a result whose status is already integers. A user's subset of variables is mended too."""
    if "status" in result and result.attrs.get("lowflow_format") != FORMAT:
        result = result.assign(status=migrated_status(result.variables["status"], result.attrs))
    if "covariate_origin" in result.attrs and "covariate_origin" not in result:
        origin = int(result.attrs["covariate_origin"])
        cells = result.variables["status"]
        result = result.assign(covariate_origin=marks.constant_like(cells, origin, ORIGIN_ATTRS))
    return result


def migrated_status(status: xr.Variable, attrs: Mapping[Any, Any]) -> xr.Variable:
    require_known_format(attrs)
    if attrs.get("lowflow_format", FORMAT) == FORMAT:
        return status
    flags = status.data
    if attrs.get("tail") == "upper":
        for old, new in UPPER_TAIL_FLAGS.items():
            was_set = (flags & int(old)) != 0
            flags = (flags & ~int(old)) | (was_set * STATUS_DTYPE(new))
    return xr.Variable(status.dims, flags, status.attrs | status_attrs())

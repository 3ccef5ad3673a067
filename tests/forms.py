"""One known record, and builders of the forms that it comes in."""

import numpy as np
import pandas as pd

from tests.support import close, river, series

# Hundredths, so that packing is exact.
FLOW = series(np.round(river(1095, 2), 2), units="m3 s-1").assign_coords(station=["a", "b"])
FLOW[200:203, 0] = np.nan
TIME = FLOW.indexes["time"]
EXPECTED = FLOW.lowflow.minima([1, 7])
HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")


def stamped(stamps, **attrs):
    return FLOW.assign_coords(time=("time", stamps, attrs))


def assert_expected(flow, **options):
    found = flow.lowflow.minima([1, 7], **options)
    close(found.transpose("duration", "year", ...), EXPECTED, 1e-6)


def with_bounds(stamps=TIME + DAY, start=TIME):
    data = (
        stamped(stamps, bounds="time_bnds")
        .to_dataset()
        .assign(time_bnds=(("time", "nv"), np.c_[start, start + DAY]))
    )
    data.time.encoding["units"] = "hours since 2001-01-01"
    return data


def in_counts(dtype, empty, **attrs):
    """Packed by hand, with no declared fill value."""
    offset = attrs.get("add_offset", 0)
    counts = ((FLOW - offset) / attrs["scale_factor"]).round().fillna(empty).astype("i8")
    return counts.astype(dtype).assign_attrs(attrs)


def encoded(flow, **encoding):
    flow = flow.copy()
    flow.encoding = encoding
    return flow

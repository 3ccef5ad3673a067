"""One known record, and builders of the forms that it comes in."""

import numpy as np
import pandas as pd
import xarray as xr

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


def own_times(flow, layout, hours):
    """Daily flow over (time, station) in a CF layout in which each gauge has its own stamps."""
    days = (flow.indexes["time"] - TIME[0]).days.to_numpy()
    stamps, written = 24.0 * days + np.array(hours)[:, None], flow.notnull().values.T
    since = {"units": "hours since 2001-01-01"}
    names = {"name_of_gauge": ("station", flow.station.values, {"cf_role": "timeseries_id"})}
    if layout.startswith("incomplete"):
        order = np.argsort(~written, axis=1, kind="stable")
        stamps = np.take_along_axis(np.where(written, stamps, np.nan), order, 1)
        values = np.take_along_axis(flow.values.T, order, 1)
        dims = ("station", "obs")
        data = xr.Dataset({"flow": (dims, values, flow.attrs)}, {"time": (dims, stamps, since)})
        return data.transpose(*dims[:: -1 if "first" in layout else 1]).assign_coords(names)
    station, step = np.nonzero(written)
    index = ("station", written.sum(axis=1), {"sample_dimension": "obs"})
    if layout == "indexed":
        step, station = np.nonzero(written.T)
        index = ("obs", station, {"instance_dimension": "station"})
    variables = {"flow": ("obs", flow.values[step, station], flow.attrs), "index": index}
    return xr.Dataset(variables, {"time": ("obs", stamps[station, step], since), **names})

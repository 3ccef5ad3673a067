"""A user's program for the type checker. Each ignore must be needed, or the check fails."""

from typing import assert_type

import xarray as xr
from matplotlib.axes import Axes

import xlowflow

flow = xlowflow.open_flow("flow.nc")
minima = assert_type(xlowflow.minima(flow, 7, window="within"), xr.DataArray)
model = assert_type(xlowflow.fit(minima, ["pe3", "lp3"], method="moments"), xr.Dataset)
assert_type(xlowflow.return_level(model, [2, 10]), xr.DataArray)
assert_type(xlowflow.return_level(model, 10, with_status=True), xr.Dataset)
assert_type(xlowflow.return_period(model, minima), xr.DataArray)
assert_type(xlowflow.design_flow(flow, standard="usgs", with_status=True), xr.Dataset)
assert_type(xlowflow.exceeded(flow, 95, by="month"), xr.DataArray)
assert_type(xlowflow.has(model, xlowflow.Status.DRY), xr.DataArray)
assert_type(xlowflow.plot.frequency(model, log=True), Axes)

xlowflow.plot.frequency(model, axis="gumbel")  # type: ignore[arg-type]
xlowflow.minima(flow, 7, window="centred")  # type: ignore[arg-type]
xlowflow.minima(flow, 7, year_starts=4)  # type: ignore[call-arg]
xlowflow.fit(minima, "pe33")  # type: ignore[arg-type]
xlowflow.fit(minima, method="lmoment")  # type: ignore[arg-type]
xlowflow.events(flow, pooling="sap")  # type: ignore[arg-type]
xlowflow.interval(model, 10, method="bootstap")  # type: ignore[arg-type]
xlowflow.design_flow(flow, standard="usgz")  # type: ignore[call-overload]
xlowflow.design_flow(flow, min_year=20)  # type: ignore[call-overload]
xlowflow.change(minima, zeros="mixed")  # type: ignore[arg-type]

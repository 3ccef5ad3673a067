"""The ``.lowflow`` accessor."""

from typing import TYPE_CHECKING

import xarray as xr

from xlowflow.models import annual, answers, design
from xlowflow.samples import annual as annual_sample
from xlowflow.samples import minima as annual_minima
from xlowflow.series import daily as daily_series
from xlowflow.series.expose import Namespace, expose

if TYPE_CHECKING:
    from xlowflow.plot import PlotAccessor


@xr.register_dataarray_accessor("lowflow")
@xr.register_dataset_accessor("lowflow")
class LowflowAccessor(Namespace):
    """Low-flow analysis: flow -> sample -> model -> answer, each a plain xarray object."""

    # On flow
    daily = expose(daily_series.daily)
    minima = expose(annual_minima.minima)
    minima_report = expose(annual_minima.minima_report)
    design_flow = expose(design.design_flow)

    # On an annual sample
    fit = expose(annual.fit)
    lmoments = expose(annual_sample.lmoments)
    plotting_positions = expose(annual_sample.plotting_positions)

    # On a model
    return_level = expose(answers.return_level)
    return_period = expose(answers.return_period)

    @property
    def plot(self) -> "PlotAccessor":
        """The plots, as ``.lowflow.plot.map()``. They need the ``plot`` extra."""
        from xlowflow.plot import PlotAccessor

        return PlotAccessor(self._data)

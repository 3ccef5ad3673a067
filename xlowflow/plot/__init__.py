"""Plots, imported on first use. Each computes what it draws."""

import importlib.util

if importlib.util.find_spec("matplotlib") is None:
    raise ImportError("Plots need the 'plot' extra of xlowflow: pip install matplotlib")

from xlowflow.core.expose import Namespace, expose
from xlowflow.plot import droughts, frequency, joint, maps, report, samples


class PlotAccessor(Namespace):
    """The plots of ``.lowflow.plot``."""

    map = expose(maps.map)
    report = expose(report.report)
    frequency = expose(frequency.frequency)
    lmoment_diagram = expose(samples.lmoment_diagram)
    series = expose(samples.series)
    flow_duration = expose(droughts.flow_duration)
    hydrograph = expose(droughts.hydrograph)
    counts = expose(droughts.counts)
    stability = expose(droughts.stability)
    bivariate = expose(joint.bivariate)
    margins = expose(joint.margins)

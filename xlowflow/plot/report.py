"""One page for one site."""

import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from xlowflow.core.notices import LowflowWarning
from xlowflow.core.types import Numbers, Quantity
from xlowflow.diagnostics.intervals import interval
from xlowflow.diagnostics.trend import trend
from xlowflow.kernels.status import Status
from xlowflow.models.answers import return_level
from xlowflow.models.kinds import read_model
from xlowflow.plot import style
from xlowflow.plot.frequency import annual_values, family_of, frequency, site_model
from xlowflow.plot.samples import series
from xlowflow.reports.summary import UNLISTED

A4 = (8.27, 11.69)
FEWEST_FOR_TREND = 10
PARAMETERS = (
    *("location", "scale", "shape", "p_zero", "location_slope", "scale_slope"),
    *("rate", "dispersion", "event_threshold"),
)


def report(
    model: xr.Dataset,
    return_period: Numbers = (2, 5, 10, 20, 50, 100),
    *,
    level: float = 0.9,
    quantity: Quantity | None = None,
    covariate: float | None = None,
) -> Figure:
    """An A4 page for one site: its curve, annual values, levels, parameters and settings.

    Parameters
    ----------
    return_period : float or list
        The levels to tabulate.
    level : float
        The confidence of the intervals, where the model has them.
    quantity, covariate
        See `return_level`. A non-stationary model is reported at its last year.

    Returns
    -------
    Figure

    Examples
    --------
    >>> model = xlowflow.tutorial.uk_minima().sel(station=9002, duration=7).lowflow.fit("pe3")
    >>> figure = model.lowflow.plot.report()
    """
    model = site_model(model, "plot.report()")
    model = style.one_site(
        model,
        "plot.report()",
        ["year", "event", "parameter", "parameter_2", model.attrs.get("sample_dim")],
    )
    fitted = read_model(model, "plot.report()", quantity=quantity)
    kind = fitted.kind
    if kind.chosen_by == "covariate" and covariate is None:
        covariate = float(model["covariate_values"][-1])
    figure = plt.figure(figsize=A4, layout="constrained")
    grid = figure.add_gridspec(4, 2, height_ratios=(4, 2.4, 2, 1.9), width_ratios=(3, 2))
    frequency(
        model,
        interval=bool(kind.interval),
        level=level,
        quantity=quantity,
        covariate=covariate,
        ax=figure.add_subplot(grid[0, :]),
    )
    single = fitted.curve if kind.chosen_by == "quantity" else model
    sample = annual_values(fitted, "plot.report()")
    panels = series(
        sample, dim=sample.dims[0], ax=[figure.add_subplot(grid[1, column]) for column in (0, 1)]
    )
    panels[0].set_title("")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LowflowWarning)  # the page lists the status
        periods = np.atleast_1d(return_period)
        if kind.interval:
            levels = interval(model, periods, level=level, covariate=covariate)
        else:
            levels = return_level(model, periods, with_status=True, quantity=quantity).rename(
                return_level="estimate"
            )
    _table(figure, grid[2, :], levels, level)
    status = Status(int(np.bitwise_or.reduce(levels["status"].values)))
    recorded = ", ".join(
        f"{name}={value}" for name, value in levels.attrs.items() if name not in UNLISTED
    )
    lines = [
        f"Model: {kind.maker}, on {int(model['n'])} accepted years of {sample.size}. "
        + _parameters(single),
        f"Status: {status.describe()}. {_trend_verdict(sample)}",
        f"Settings: {recorded}.",
    ]
    notes = figure.add_subplot(grid[3, :])
    notes.axis("off")
    notes.text(
        0,
        1,
        "\n\n".join(style.plain(textwrap.fill(line, 105)) for line in lines),
        va="top",
        fontsize=8.5,
    )
    return figure


def _parameters(model: xr.Dataset) -> str:
    known = [name for name in PARAMETERS if name in model and model[name].notnull()]
    return (
        f"Fitted: {', '.join([family_of(model), *(f'{n}={float(model[n]):.4g}' for n in known)])}."
    )


def _trend_verdict(sample: xr.DataArray) -> str:
    """No status tells of a trend, though a level from a changing record means little."""
    if sample.size < FEWEST_FOR_TREND:
        return ""
    p = float(trend(sample, dim=sample.dims[0], min_years=FEWEST_FOR_TREND)["p_value"])
    if np.isnan(p):
        return ""
    verdict = "THE VALUES HAVE A TREND" if p < 0.05 else "No significant trend"
    return f"{verdict} (Mann-Kendall p = {p:.2g})."


def _table(figure: Figure, place: SubplotSpec, levels: xr.Dataset, level: float) -> None:
    ax = figure.add_subplot(place)
    ax.axis("off")
    names = {
        "estimate": style.label(levels["estimate"], "level"),
        "lower": f"Lower {level:.0%} limit",
        "upper": f"Upper {level:.0%} limit",
    }
    names = {name: text for name, text in names.items() if name in levels}
    columns = [levels[name].values for name in ("return_period", *names)]
    rows = [
        ["none" if np.isnan(value) else f"{value:.4g}" for value in row]
        for row in zip(*columns, strict=True)
    ]
    table = ax.table(
        rows,
        colLabels=["Return period (years)", *names.values()],
        cellLoc="center",
        loc="center",
        edges="horizontal",
    )
    table.scale(1, 1.35)

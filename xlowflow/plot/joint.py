"""Plots of the bivariate model of deficit and duration."""

from typing import Any, get_args

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlowflow.core.results import read_result
from xlowflow.core.types import Quantity
from xlowflow.kernels.distributions.bivariate import QUANTITIES, Bivariate
from xlowflow.kernels.status import Status
from xlowflow.models.bivariate import BIVARIATE, PARAMETERS
from xlowflow.models.compound import fit_events
from xlowflow.plot import style
from xlowflow.plot.frequency import frequency

PROBABILITIES = (0.5, 0.8, 0.9, 0.95)


def _site(model: xr.Dataset, call: str) -> xr.Dataset:
    return style.one_site(read_result(model, call, [BIVARIATE]), call, ["event", "year"])


def bivariate(model: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """One site's events, the shift lines, and the 50, 80, 90 and 95% curves (Jakubowski 2006).

    That share of the events above either shift lies below and to the left of any point of a curve.

    Parameters
    ----------
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> events = xlowflow.tutorial.synthetic_grid(1, 1).squeeze().lowflow.events("Q70")
    >>> ax = events.lowflow.fit_bivariate((events.deficit.median(), 25)).lowflow.plot.bivariate()
    """
    model, ax = _site(model, "plot.bivariate()"), style.new_axes(ax, (7, 5.2))
    ax.plot(
        model["duration"], model["deficit"], "o", ms=4, mfc="white", color="0.3", label="events"
    )
    ax.set(
        xlabel=style.label(model["duration"]),
        ylabel=style.label(model["deficit"]),
        title=style.heading(model),
    )
    if model["p"].isnull():
        style.say(ax, Status(int(model["status"])).describe().capitalize())
        return ax
    ax.axvline(float(model["shift_duration"]), color="black", linewidth=0.8, label="shifts")
    ax.axhline(float(model["shift_deficit"]), color="black", linewidth=0.8)
    axes = (
        np.linspace(float(model[f"shift_{q}"]), 1.2 * float(model[q].max()), 200)
        for q in QUANTITIES
    )
    deficit, duration = np.meshgrid(*axes)
    with np.errstate(all="ignore"):
        either, _ = Bivariate.of(
            {name: model[name].values[None] for name in PARAMETERS}
        ).exceedance(deficit, duration)
    for p, colour, dash in zip(PROBABILITIES, style.LINES, style.DASHES, strict=False):
        if either.min() < 1 - p:
            ax.contour(duration, deficit, 1 - either, [p], colors=colour, linestyles=dash)
            ax.plot([], [], color=colour, linestyle=dash, label=f"{p:.0%}")
    ax.set(xlim=(0, duration.max()), ylim=(0, deficit.max()))
    ax.legend(fontsize="small", loc="upper left")
    return ax


def margins(model: xr.Dataset, events: xr.Dataset, *, ax: Any = None, **options: Any) -> Any:
    """The bivariate model's two margins beside the Zelenhasić-Salvai model, as annual maxima.

    Parameters
    ----------
    events : Dataset
        The same site's events, to which the other model is fitted.
    ax : two Axes, optional
    **options
        For `fit_events`, such as ``magnitude``.

    Returns
    -------
    array of two Axes

    Examples
    --------
    >>> events = xlowflow.tutorial.synthetic_grid(1, 1).squeeze().lowflow.events("Q70")
    >>> model = events.lowflow.fit_bivariate((events.deficit.median(), 25))
    >>> axes = model.lowflow.plot.margins(events)
    """
    model, axes = _site(model, "plot.margins()"), style.several_axes(ax, 1, 2, (11, 4.4))
    for quantity, panel in zip(get_args(Quantity), axes, strict=True):
        frequency(
            model, quantity=quantity, compare=fit_events(events, quantity, **options), ax=panel
        )
    return axes

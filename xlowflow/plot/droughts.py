"""Plots of daily flow, drought events and thresholds."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xlowflow.core.results import read_result
from xlowflow.diagnostics.stability import STABILITY
from xlowflow.flow import units
from xlowflow.flow.daily import daily
from xlowflow.flow.record import Flow, prepare
from xlowflow.kernels import arrays
from xlowflow.kernels.daily.events import yearly_counts
from xlowflow.kernels.distributions import compound
from xlowflow.kernels.inference import compound as event_inference
from xlowflow.kernels.status import Status
from xlowflow.models import kept
from xlowflow.models.compound import EVENT_MAXIMA, TROUGHS
from xlowflow.models.event_jobs import rule_of
from xlowflow.plot import style
from xlowflow.samples.events import events as events_of_flow
from xlowflow.samples.percentiles import CYCLES, cycle_of, exceeded
from xlowflow.samples.stored_events import read_events
from xlowflow.times.calendars import CALENDARS, Calendar


def _flow_axis(ax: Axes, flow: xr.DataArray, log: bool) -> None:
    """Logarithmic, but linear near zero if the river runs dry."""
    positive = flow.values[flow.values > 0]
    if log and positive.size and positive.max() > 10 * positive.min():
        if (flow <= 0).any():
            ax.set_yscale(
                "symlog",
                linthresh=10 ** np.ceil(np.log10(np.quantile(positive, 0.02))),
                linscale=0.4,
            )
            ax.set_ylim(bottom=min(float(flow.min()), 0))
            ax.yaxis.set_major_formatter(style.NUMBERS)
        else:
            ax.set_yscale("log")
            style.log_ticks(ax.yaxis, positive.max() / positive.min())
    if flow.isnull().all():
        style.say(ax, "No data")
    ax.set_ylabel(style.label(flow, "flow"))


def flow_duration(flow: Flow, *, log: bool = True, ax: Axes | None = None, **options: Any) -> Axes:
    """One site's flow-duration curve, with Q70, Q90 and Q95 marked.

    Parameters
    ----------
    log : bool
        Use a logarithmic flow axis where the flows span a factor of 10.
    ax : Axes, optional
    **options
        For `exceeded`, such as ``season``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = xlowflow.tutorial.synthetic_grid(1, 1).lowflow.plot.flow_duration()
    """
    curve = style.one_site(
        exceeded(flow, np.arange(1, 1000) / 10, **options), "plot.flow_duration()", ["exceedance"]
    )
    ax = style.new_axes(ax)
    ax.plot(curve["exceedance"], curve, color=style.BLUE)
    for percent, marker in zip((70, 90, 95), "os^", strict=True):
        value = float(curve.sel(exceedance=percent))
        ax.plot(percent, value, marker, color=style.RED, label=f"Q{percent} = {value:.3g}")
    _flow_axis(ax, curve, log)
    ax.set(
        xlabel="Share of the time that the flow is exceeded (%)",
        xlim=(0, 100),
        title=style.heading(curve),
    )
    ax.legend(fontsize="small")
    return ax


def hydrograph(
    flow: Flow,
    events: xr.Dataset | None = None,
    *,
    log: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """One site's daily flow, with the threshold and the drought events shaded.

    Parameters
    ----------
    events : Dataset, optional
        That site's events, which may come from a longer record; by default ``flow.events()``.
    log : bool
        Use a logarithmic flow axis where the flows span a factor of 10.
    ax : Axes, optional
    **options
        For `daily`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> flow = xlowflow.tutorial.synthetic_grid(1, 1)
    >>> ax = flow.sel(time=slice("1990", "1992")).lowflow.plot.hydrograph(flow.lowflow.events())
    """
    series = daily(flow, **options)
    series = style.one_site(series, "plot.hydrograph()", series.dims[:1])
    record = prepare(series, series.dims[0], "start", "keep")
    events = (
        events_of_flow(series, negative="keep")
        if events is None
        else read_events(
            events, "plot.hydrograph()", ["start", "end", "threshold", "calendar"], complete=False
        )
    )
    events = style.one_site(events, "plot.hydrograph()", ["event", "year", *CYCLES])
    units.require_same("The events' threshold", events["threshold"].attrs, series.attrs)
    own = Calendar(CALENDARS[int(events["calendar"].max())])
    if own != record.calendar and not (own.is_gregorian and record.calendar.is_gregorian):
        raise ValueError(
            f"The events are on another calendar ({own.name}) than the flow. Give the flow that "
            "they came from."
        )
    threshold, days = events["threshold"], record.days
    level = (
        threshold.values[cycle_of(record, str(threshold.dims[0]))[0]]
        if threshold.ndim
        else np.full(len(days), float(threshold))
    )
    times = series[series.dims[0]].values
    if times.dtype.kind != "M":  # matplotlib knows no other calendars
        times = (
            1970
            + record.calendar.month_of(days) // 12
            + (record.calendar.day_of_year(days) - 1) / record.calendar.longest_year
        )
    start, end = events["start"].values, events["end"].values
    inside = np.searchsorted(start, days, side="right") > np.searchsorted(end, days)
    ax = style.new_axes(ax, (10, 4))
    ax.plot(times, series, color=style.BLUE, linewidth=0.7, label="flow")
    ax.plot(times, level, color="black", linewidth=1, linestyle="--", label="threshold")
    ax.fill_between(
        times,
        0,
        1,
        where=inside.tolist(),
        transform=ax.get_xaxis_transform(),
        color=style.ORANGE,
        alpha=0.25,
        linewidth=0,
        label="drought event",
    )
    ax.fill_between(
        times,
        series,
        level,
        where=(inside & (series.values <= level)).tolist(),
        color=style.RED,
        linewidth=0,
        label="deficit",
    )
    _flow_axis(ax, series, log)
    ax.set(
        title=style.heading(series),
        xlim=(times[0], times[-1]),
        xlabel="Date" if times.dtype.kind == "M" else "Year",
    )
    ax.legend(fontsize="small", ncols=4, loc="upper right")
    return ax


def counts(model: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """One site's observed yearly counts of troughs or events, against the fitted count model.

    Parameters
    ----------
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> ax = xlowflow.tutorial.synthetic_grid(1, 1).lowflow.fit_troughs().lowflow.plot.counts()
    """
    call = "plot.counts()"
    model = style.one_site(
        read_result(model, call, [TROUGHS, EVENT_MAXIMA]), call, ["event", "year"]
    )
    kept.checked_status(model, kept.event_values(model, call), call)
    fields = {str(name): variable.values[None] for name, variable in model.data_vars.items()}
    _, index = event_inference.used_events(fields, rule_of(model.attrs, model["year"]))
    yearly = yearly_counts(index, fields["accepted"] == 1)[0]
    observed = np.append(np.bincount(yearly[~np.isnan(yearly)].astype(int)), [0, 0])
    ax, k = style.new_axes(ax), np.arange(len(observed))
    ax.bar(k, observed, color=style.GREY, label="observed")
    fitted = {
        compound.OCCURRENCES[int(fields["occurrence"][0])]: fields["dispersion"],
        "poisson": np.ones(1),
    }
    for (name, dispersion), colour, line in zip(
        fitted.items(), style.LINES, ("o-", "s--"), strict=False
    ):
        with np.errstate(all="ignore"):
            expected = (
                compound.count_probabilities(fields["rate"], dispersion, len(k))[0] * observed.sum()
            )
        ax.plot(
            k,
            expected,
            line,
            color=colour,
            label=name.replace("_", " ").replace("poisson", "Poisson"),
        )
    if np.isnan(fields["rate"][0]):
        style.say(ax, Status(int(model["status"])).describe().capitalize())
    ax.set(xlabel="Events in a year", ylabel="Years", title=style.heading(model))
    for own in (ax.xaxis, ax.yaxis):
        own.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="small")
    return ax


def stability(sweep: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """One site's quantiles against the threshold, as in Jakubowski (2015), unstable ranges shaded.

    Parameters
    ----------
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> sweep = xlowflow.tutorial.synthetic_grid(1, 1).lowflow.threshold_stability()
    >>> ax = sweep.lowflow.plot.stability()
    """
    sweep = style.one_site(
        read_result(sweep, "plot.stability()", [STABILITY]),
        "plot.stability()",
        ["exceedance", "probability"],
    )
    sweep = sweep.sortby("exceedance", ascending=False)
    ax, x = style.new_axes(ax, (8, 4.8)), sweep["threshold"].values
    for p, colour, dash in zip(sweep["probability"].values, style.LINES, cycle(style.DASHES)):
        own = sweep.sel(probability=p)
        ax.fill_between(x, own["lower"], own["upper"], color=colour, alpha=0.2, linewidth=0)
        ax.plot(
            x,
            own["estimate"],
            color=colour,
            linestyle=dash,
            label=f"{p:.0%} quantile, {sweep.attrs['confidence_level']:.0%} interval",
        )
    ax.plot(
        x, sweep["extreme"], color="black", linewidth=1, label=sweep["extreme"].attrs["long_name"]
    )
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for name, colour, where in (
        ("unstable", style.PURPLE, sweep["unstable"] == 1),
        ("no fit", style.GREY, sweep["unstable"].isnull()),
    ):
        _, start, stop = arrays.runs(where.values[None] & ~np.isnan(x))
        for number, (a, b) in enumerate(zip(start, stop, strict=True)):
            ax.axvspan(edges[a], edges[b], color=colour, alpha=0.4, label=None if number else name)
    if sweep["estimate"].isnull().all():
        style.say(ax, Status(int(sweep["status"][0])).describe().capitalize())
    title = ", ".join(filter(None, (sweep.attrs["distributions"], style.heading(sweep))))
    ax.set(
        xlabel=style.label(sweep["threshold"]),
        ylabel=style.label(sweep["estimate"], f"event {sweep.attrs['quantity']}"),
        title=title,
    )
    ax.legend(fontsize="small")
    return ax

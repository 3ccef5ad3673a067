"""The frequency curve of one site."""

import warnings
from collections.abc import Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from xlowflow.core import checks
from xlowflow.core.kinds import COMPOUND, kind_of, read_result
from xlowflow.core.notices import LowflowWarning
from xlowflow.diagnostics.intervals import interval as confidence_interval
from xlowflow.flow import units
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.daily import events
from xlowflow.kernels.distributions.families import NAMES
from xlowflow.kernels.statistics import moments
from xlowflow.kernels.statistics.values import as_sample
from xlowflow.kernels.status import Status
from xlowflow.models import answers, stored
from xlowflow.plot import style

LOG_TICKS = np.array([2, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000])
WEIBULL_TICKS = np.array([1.01, 1.1, 1.5, 2, 5, 10, 25, 100, 1000])
INNER_DIMS = (*checks.ASKED_DIMS, "year", "event", *stored.MATRIX)


def weibull_variate(period: Array) -> Array:
    """Eq. 7 of the annex of Zaidman et al. (2002), of the probability of exceedance."""
    return 4 * (1 - (-np.log1p(-1 / period)) ** 0.25)


def site_model(model: xr.Dataset, call: str) -> xr.Dataset:
    model = read_result(model, call)
    return style.one_site(model, call, [*INNER_DIMS, model.attrs.get("sample_dim")])


def family_of(model: xr.Dataset) -> str:
    return [*NAMES, "no family"][int(model["family"].fillna(-1))]


def annual_values(model: xr.Dataset) -> Array:
    """Each year's observed extreme; infinite in a year without a trough."""
    if kind_of(model) not in COMPOUND:
        return as_sample(np.atleast_1d(model["sample"].values))
    index = events.year_index(model["event_year"].values[None], model["year"].values)
    extreme, empty = (np.fmax, 0.0) if stored.is_upper(model) else (np.fmin, np.inf)
    return events.yearly_extreme(
        extreme, model["sample"].values[None], index, model["accepted"].values[None] == 1, empty
    )[0]


def frequency(
    model: xr.Dataset,
    *,
    interval: bool | str = False,
    level: float = 0.9,
    axis: str = "return_period",
    longest: float = 200,
    compare: xr.Dataset | Sequence[xr.Dataset] = (),
    quantity: str | None = None,
    covariate: float | Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One site's annual values at their Gringorten positions, and its fitted curves.

    There is a curve for each family and duration of the model.

    Parameters
    ----------
    interval : bool or str
        Shade the confidence band, by the default method of `interval` or the named one.
    level : float
        The band's confidence.
    axis : {"return_period", "weibull"}
        A logarithmic axis, or the Weibull reduced variate ``4 (1 - (-ln p) ** 0.25)`` of Zaidman
        et al. (2002), with p the probability of exceedance.
    longest : float
        The longest return period to draw.
    compare : model or list of models
        Further models of the same site, such as annual-minimum fits beside a troughs model.
    quantity, covariate
        See `return_level`. A non-stationary model is drawn at its first and last year.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> sample = xlowflow.tutorial.uk_minima().sel(station=9002, duration=[7, 90])
    >>> ax = sample.lowflow.fit("pe3").lowflow.plot.frequency(interval=True)
    """
    weibull = checks.choice("axis", axis, ("return_period", "weibull")) == "weibull"
    periods = 1 + np.geomspace(0.01, checks.number("longest", longest, 2) - 1, 120)
    models = [
        site_model(m, "plot.frequency()")
        for m in (model, *([compare] if isinstance(compare, xr.Dataset) else compare))
    ]
    curves = [
        curve for own in models for curve in _curves(own, quantity, covariate, len(models) > 1)
    ]
    ax, position = style.new_axes(ax), weibull_variate if weibull else np.asarray
    first = curves[0][1]
    for _, curve in curves[1:]:
        units.require_same("A compared model", curve["sample"].attrs, first["sample"].attrs)
    by_duration = "duration" in models[0].dims
    default = "delta" if kind_of(models[0]) == "nonstationary" else "auto"
    method = interval if isinstance(interval, str) else default
    seen: set[object] = set()
    reasons = set()
    # Annual models hold every year's minimum, so theirs are the points to show beside troughs.
    with_points = [curve for _, curve in curves if kind_of(curve) not in COMPOUND] or [
        curve for _, curve in curves
    ]
    for (name, curve), colour, dash in zip(curves, cycle(style.LINES), cycle(style.DASHES)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LowflowWarning)  # the curve shows where it is clipped
            levels = answers.return_level(curve, periods)
            if interval:
                band = confidence_interval(curve, periods, level=level, method=method)
                text = f"{level:.0%} interval" if curve is first else None
                ax.fill_between(
                    position(periods),
                    band["lower"],
                    band["upper"],
                    color=colour,
                    alpha=0.15,
                    linewidth=0,
                    label=text,
                )
        ax.plot(position(periods), levels, color=colour, linestyle=dash, label=name)
        if not (levels > 0).any():
            reasons.add(Status(int(curve["status"])).describe())
        duration = (
            curve.coords["duration"].item() if by_duration and "duration" in curve.coords else None
        )
        if duration not in seen and any(curve is other for other in with_points):
            values = annual_values(curve)
            p = moments.positions(-values if stored.is_upper(curve) else values)
            label = "observed" if not seen and np.isfinite(values).any() else None
            ax.plot(
                position(1 / p),
                np.where(np.isinf(values), np.nan, values),
                "o",
                ms=4,
                mfc="white",
                color=colour if by_duration else "0.2",
                label=label,
                zorder=3,
            )
            seen.add(duration)
    if reasons:
        style.say(ax, "; ".join(sorted(reasons)).capitalize())
    top = 1.5 * max((v for c in with_points for v in annual_values(c) if np.isfinite(v)), default=0)
    if not stored.is_upper(first) and 0 < top < ax.get_ylim()[1]:  # wet years' band hides the rest
        ax.set_ylim(max(ax.get_ylim()[0], -0.03 * top), top)
    _period_axis(ax, weibull, periods)
    ax.set_ylabel(style.label(first["sample"], first.attrs.get("extreme")))
    ax.set_title(style.heading(models[0], skip=["distribution"]))
    ax.legend(fontsize="small", ncols=1 + len(curves) // 7)
    return ax


def _curves(
    model: xr.Dataset,
    quantity: str | None,
    covariate: float | Sequence[float] | None,
    name_kind: bool,
) -> list[tuple[str, xr.Dataset]]:
    kind = kind_of(model)
    if kind == "nonstationary":
        values = model["covariate_values"].dropna(stored.sample_dim(model)).values
        chosen = np.unique(values[[0, -1]]) if covariate is None else np.atleast_1d(covariate)
        covariate = chosen.tolist()
    model = answers.univariate(model, "plot.frequency()", quantity, covariate)
    kinds = {
        "troughs": "troughs, ",
        "event_maxima": "events, ",
        "bivariate": "bivariate, ",
        "donor": "donor, ",
    }
    curves = []
    for name, curve in style.variants(model):
        family = family_of(curve)
        prefix = kinds.get(str(kind), "annual, " * name_kind)
        if "distribution" not in model.dims:
            name = ", ".join(filter(None, (family, name)))
        curves.append((prefix + name, curve))
    return curves


def _period_axis(ax: Axes, weibull: bool, periods: Array) -> None:
    ticks = WEIBULL_TICKS if weibull else LOG_TICKS
    ticks = ticks[ticks <= periods[-1] * 1.001]
    labels = [f"{tick:g}" for tick in ticks]
    if weibull:
        ax.set_xlabel("Weibull reduced variate")
        top = ax.secondary_xaxis("top")
        top.set_xticks(weibull_variate(ticks), labels, fontsize="small")
        top.set_xlabel("Return period (years)")
    else:
        ax.set(xscale="log", xlabel="Return period (years)", xlim=(0.95, None))
        ax.set_xticks([1, *ticks], ["1", *labels])
        ax.xaxis.set_minor_locator(NullLocator())

"""The frequency curve of one site."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, product
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from xlowflow.core import checks
from xlowflow.core.notices import LowflowWarning
from xlowflow.core.results import read_result
from xlowflow.core.types import IntervalMethod, Quantity
from xlowflow.diagnostics.intervals import interval as confidence_interval
from xlowflow.flow import units
from xlowflow.kernels.arrays import Array
from xlowflow.kernels.distributions.curve import Curve
from xlowflow.kernels.distributions.families import NAMES
from xlowflow.kernels.statistics import moments
from xlowflow.kernels.statistics.values import as_sample
from xlowflow.kernels.status import Status
from xlowflow.models import answers, stored
from xlowflow.models.annual import ANNUAL
from xlowflow.models.kinds import Fitted, model_kinds, read_model
from xlowflow.models.nonstationary import NONSTATIONARY
from xlowflow.plot import style
from xlowflow.samples.annual import in_order

CALL = "plot.frequency()"
LOG_TICKS = np.array([2, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000])
WEIBULL_TICKS = np.array([1.01, 1.1, 1.5, 2, 5, 10, 25, 100, 1000])
INNER_DIMS = (*checks.ASKED_DIMS, "year", "event", *stored.MATRIX)


def weibull_variate(period: Array) -> Array:
    """Eq. 7 of the annex of Zaidman et al. (2002), of the probability of exceedance."""
    return 4 * (1 - (-np.log1p(-1 / period)) ** 0.25)


def site_model(model: xr.Dataset, call: str) -> xr.Dataset:
    model = read_result(model, call, model_kinds())
    return style.one_site(model, call, [*INNER_DIMS, model.attrs.get("sample_dim")])


def family_of(model: xr.Dataset) -> str:
    return [*NAMES, "no family"][int(model["family"].fillna(-1))]


@dataclass(frozen=True)
class _Line:
    """One curve to draw: a model of one family and duration, and the keywords that choose it."""

    name: str
    model: xr.Dataset
    choice: dict[str, Any]

    @cached_property
    def fitted(self) -> Fitted:
        return read_model(self.model, CALL, **self.choice)

    @cached_property
    def observed(self) -> Array:
        return annual_values(self.fitted, CALL).values


def annual_values(fitted: Fitted, call: str) -> xr.DataArray:
    """Each year's observed extreme; infinite in a year without a trough."""
    observed = fitted.kind.observed(fitted, call)
    values = observed.values
    return observed.copy(data=np.where(np.isposinf(values), np.inf, as_sample(values)))


def frequency(
    model: xr.Dataset,
    *,
    interval: bool | IntervalMethod = False,
    level: float = 0.9,
    axis: Literal["return_period", "weibull"] = "return_period",
    longest: float = 200,
    compare: xr.Dataset | Sequence[xr.Dataset] = (),
    quantity: Quantity | None = None,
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
        site_model(m, CALL)
        for m in (model, *([compare] if isinstance(compare, xr.Dataset) else compare))
    ]
    lines = [line for own in models for line in _lines(own, quantity, covariate, len(models) > 1)]
    ax, position = style.new_axes(ax), weibull_variate if weibull else np.asarray
    first = lines[0].fitted
    for line in lines[1:]:
        units.require_same(
            "A compared model", {"units": line.fitted.units or ""}, {"units": first.units or ""}
        )
    by_duration = "duration" in models[0].dims
    method = interval if isinstance(interval, str) else "auto"
    seen: set[object] = set()
    reasons = set()
    # Annual models hold every year's minimum, so theirs are the points to show beside troughs.
    with_points = [line for line in lines if line.fitted.kind.curve is Curve] or lines
    for line, colour, dash in zip(lines, cycle(style.LINES), cycle(style.DASHES)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LowflowWarning)  # the curve shows where it is clipped
            levels = answers.return_level(line.model, periods, **line.choice)
            if interval:
                band = confidence_interval(
                    line.model,
                    periods,
                    level=level,
                    method=method,
                    covariate=line.choice["covariate"],
                )
                text = f"{level:.0%} interval" if line is lines[0] else None
                ax.fill_between(
                    position(periods),
                    band["lower"],
                    band["upper"],
                    color=colour,
                    alpha=0.15,
                    linewidth=0,
                    label=text,
                )
        ax.plot(position(periods), levels, color=colour, linestyle=dash, label=line.name)
        if not (levels > 0).any():
            reasons.add(Status(int(line.model["status"])).describe())
        coords = line.model.coords
        duration = coords["duration"].item() if by_duration and "duration" in coords else None
        if duration not in seen and any(line is other for other in with_points):
            values = line.observed
            p = moments.positions(-values if line.fitted.upper else values)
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
    shown = np.concatenate([line.observed for line in with_points])
    top = 1.5 * shown[np.isfinite(shown)].max(initial=0)
    if not first.upper and 0 < top < ax.get_ylim()[1]:  # wet years' band hides the rest
        ax.set_ylim(max(ax.get_ylim()[0], -0.03 * top), top)
    _period_axis(ax, weibull, periods)
    ax.set_ylabel(style.label(first.model[first.values], first.long_name))
    ax.set_title(style.heading(models[0], skip=["distribution"]))
    ax.legend(fontsize="small", ncols=1 + len(lines) // 7)
    return ax


def _lines(
    model: xr.Dataset,
    quantity: str | None,
    covariate: float | Sequence[float] | None,
    compared: bool,
) -> Iterator[_Line]:
    fitted = read_model(model, CALL, quantity=quantity, covariate=covariate)
    covariates = [None] if covariate is None else np.atleast_1d(covariate).tolist()
    if covariate is None and fitted.kind.chosen_by == "covariate":
        dim = stored.sample_dim(model)
        values = in_order(model["covariate_values"], dim).dropna(dim).values
        covariates = np.unique(values[[0, -1]]).tolist()
    label = fitted.kind.label if compared or fitted.kind not in (ANNUAL, NONSTATIONARY) else None
    for (name, variant), value in product(style.variants(model), covariates):
        choice = {"quantity": quantity, "covariate": value}
        family = family_of(read_model(variant, CALL, **choice).curve)
        parts = (
            label,
            None if "distribution" in model.dims else family,
            name,
            None if value is None else style.coordinate_text("covariate", value),
        )
        yield _Line(", ".join(filter(None, parts)), variant, choice)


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

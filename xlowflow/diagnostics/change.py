"""The change of a return level between periods."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.core import checks
from xlowflow.core.attributes import described, finish, settings
from xlowflow.core.kinds import Kind, register
from xlowflow.core.standards import follows_standard
from xlowflow.core.types import Distributions, FitKeywords, Numbers, Standard
from xlowflow.diagnostics.intervals import (
    RESAMPLING,
    interval_rule,
    interval_settings,
    resampled_cells_per_batch,
)
from xlowflow.flow import units
from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions.answers import per_family
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting.annual import with_exact_zeros
from xlowflow.kernels.inference import change as kernels
from xlowflow.models import answers, stored
from xlowflow.models.annual import ANNUAL, fit
from xlowflow.samples.annual import Sample, in_order, read_sample, tail_of, year_numbers

Period = tuple[int, int]
CHANGE = register(Kind(name="change", maker="change()"))


@follows_standard
def change(
    sample: Sample,
    reference: Period = (1981, 2010),
    future: Period | Sequence[Period] = (2071, 2100),
    return_period: Numbers = 10,
    *,
    standard: Standard | None = None,
    distribution: Distributions = "pe3",
    level: float = 0.9,
    interval_method: Literal["auto", "pivotal", "parametric", "bootstrap"] = "auto",
    n_resamples: int | None = 1000,
    seed: int = 0,
    serial_correlation: bool = True,
    dim: Hashable | None = None,
    **options: Unpack[FitKeywords],
) -> xr.Dataset:
    """How a return level changes between two periods, each fitted on its own.

    ``difference = future - reference`` and ``relative_change = future / reference - 1``.
    ``future_return_period = 1 / F_future(reference level)`` tells how often that level will come.

    Where the reference level is 0, ``relative_change`` is NaN with the status ``DRY_REFERENCE``,
    and the return period is that of running dry. Where the future fit never reaches the reference
    level, the return period is infinite with the status ``OUTSIDE_SUPPORT``.

    Parameters
    ----------
    reference, future : (first year, last year)
        A list of future periods adds the dimension ``period``.
    return_period : float or list
    standard : {"ceh", "usgs"}, optional
        Take `distribution` and ``method`` from a standard, unless they are given: pe3 by
        L-moments, or the USGS's lp3 by moments. Give it to `minima` as well.
    distribution, dim, **options
        As for `fit`.
    level, interval_method, n_resamples, seed
        See `interval`: "pivotal", "parametric" or "bootstrap", with the periods drawn
        independently. ``n_resamples=None`` gives no intervals.
    serial_correlation : bool
        Let the pivotal limits, and so ``significant``, allow for the correlation of one year with
        the next within each period. False takes the years as independent.

    Returns
    -------
    Dataset
        ``reference_level``, ``future_level``, ``difference``, ``relative_change`` (a fraction) and
        ``future_return_period``; the last three's ``*_lower`` and ``*_upper``; ``significant``,
        where the difference's interval excludes 0; and ``status``.

    Examples
    --------
    >>> minima = xlowflow.tutorial.uk_minima().sel(station=9002, duration=7)
    >>> halved = minima.where(minima.year < 1980, minima / 2)
    >>> bool(halved.lowflow.change((1960, 1979), (1980, 1999)).significant)
    True
    """
    sample, dim = read_sample(sample, dim, "change()")
    if "covariate" in options:
        raise ValueError(
            "change() fits each period as stationary. For a covariate use fit(covariate=...)."
        )
    sample = in_order(sample, dim)
    years = year_numbers(sample, dim).values
    several = isinstance(future, Sequence) and len(future) > 0 and isinstance(future[0], Sequence)
    spans = [_span(years, period) for period in (reference, *(future if several else [future]))]
    labels = [label for label, _ in spans[1:]]
    periods = checks.labels(
        "period", labels if several else labels[0], str, described("future period")
    )
    # A blank fit checks the options, and the shortest period's length, as a real one would.
    blank = xr.DataArray(
        np.full(min(int(inside.sum()) for _, inside in spans), np.nan),
        dims="year",
        attrs=sample.attrs,
    )
    options["tail"] = tail_of(sample, options.get("tail"))
    template = fit(blank, distribution, standard=standard, **options)
    fit_options = stored.options_of(template)
    rule = (
        None
        if n_resamples is None
        else interval_rule(
            interval_method,
            RESAMPLING,
            fit_options,
            level,
            n_resamples,
            seed,
            serial_correlation=serial_correlation,
        )
    )
    asked = checks.return_periods(return_period)
    kernel = per_family(
        _change,
        inside=np.array([inside for _, inside in spans]),
        years=years,
        options=fit_options,
        rule=rule,
    )
    inputs = {
        "period": periods.copy(data=np.arange(periods.size).reshape(periods.shape) + 1),
        "family": stored.family_codes(distribution),
        "sample": sample,
        "periods": asked if asked.ndim else asked.expand_dims("return_period"),
    }
    batch = resampled_cells_per_batch(rule, len(years), asked.size) if rule else 4096
    outputs = _outputs(units.units_of(sample.attrs), rule is not None)
    result = map_cells(
        kernel,
        inputs,
        outputs,
        core=[dim, "return_period"],
        batch=batch,
        notice=answers.clip_notice(ANNUAL),
    )
    own = {
        "lowflow_kind": CHANGE.name,
        "reference": spans[0][0],
        **(interval_settings(rule) if rule else {}),
    }
    return finish(
        result if asked.ndim else result.isel(return_period=0),
        settings(template.attrs, "change", **own),
    )


def _span(years: Array, period: Any) -> tuple[str, Array]:
    if not isinstance(period, tuple | list) or len(period) != 2:
        raise ValueError(
            f"A period must be its first and last year, as (1981, 2010), not {period!r}."
        )
    first, last = (
        checks.whole("A period's year", year, -checks.MOST_YEARS, checks.MOST_YEARS)
        for year in period
    )
    inside = (years >= first) & (years <= last)
    # A run that ends a year or two early is usual; a period that is largely absent is a mistake.
    if last < first or inside.sum() < 0.5 * (last - first + 1):
        raise ValueError(
            f"The period {first} to {last} is not within the sample's years, {years.min():.0f} to "
            f"{years.max():.0f}. Give one that is."
        )
    return f"{first}-{last}", inside


def _change(
    family: Family,
    sample: Array,
    period: Array,
    periods: Array,
    inside: Array,
    years: Array,
    **settings: Any,
) -> Fields:
    def against(index: int, sample: Array, periods: Array) -> Fields:
        reference, future = (sample.compress(inside[i], axis=1) for i in (0, index))
        follows = [np.diff(years[inside[i]]) == 1 for i in (0, index)]
        return kernels.change(family, reference, future, periods, follows=follows, **settings)

    sample = with_exact_zeros(sample, settings["options"])
    return arrays.by_group(period, against, sample=sample, periods=periods)


def _outputs(unit: str | None, with_limits: bool) -> dict[str, Out]:
    along = ("return_period",)
    attrs = {
        "reference_level": described("return level in the reference period", unit),
        "future_level": described("return level in the future period", unit),
        "difference": described("change of the return level", unit),
        "relative_change": described("relative change of the return level", "1"),
        "future_return_period": described("future return period of the reference level", "year"),
    }
    outputs = {name: Out(own, along) for name, own in attrs.items()}
    if with_limits:
        for name in list(attrs)[2:]:
            for side in ("lower", "upper"):
                outputs[f"{name}_{side}"] = Out(
                    attrs[name] | {"long_name": f"{side} limit of the {attrs[name]['long_name']}"},
                    along,
                )
        outputs["significant"] = Out(
            described("whether the interval of the change excludes 0"), along, bool
        )
    for name in ("reference", "future"):
        outputs[f"n_{name}"] = Out(
            described(f"number of accepted years in the {name} period", "1"), dtype=np.int32
        )
    return outputs | {"status": status_out(*along)}

"""Confidence intervals."""

from typing import Any

import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.core import checks
from xlowflow.core.attributes import described, finish, settings
from xlowflow.core.checks import Numbers
from xlowflow.core.kinds import COMPOUND, kind_of, read_result
from xlowflow.kernels.distributions.answers import per_family
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.inference import intervals, pivotal, resampling
from xlowflow.kernels.inference.intervals import IntervalRule
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.models import answers, compound, stored

RESAMPLING = ("pivotal", "parametric", "bootstrap")
METHODS = {
    "annual": (*RESAMPLING, "jackknife", "delta", "profile", "gauging"),
    "nonstationary": ("delta",),
    "troughs": ("bootstrap",),
    "event_maxima": ("bootstrap",),
}
MOST_VALUES = 50_000_000


def interval(
    model: xr.Dataset,
    return_period: Numbers | None = None,
    *,
    value: Numbers | None = None,
    level: float = 0.9,
    method: str = "auto",
    n_resamples: int = 1000,
    seed: int = 0,
    error: float | None = None,
    covariate: Numbers | None = None,
) -> xr.Dataset:
    """A confidence interval for a return level, or for the return period of a value.

    ===========  ==============================================================================
    pivotal      quantiles over the parameters that turn simulated draws into the observed
                 L-moments; the default for annual fits, since it covers best
    parametric   percentiles of refits to samples from the fitted distribution
    bootstrap    percentiles of refits to years drawn with replacement; for event models too
    jackknife    estimate +- t x the leave-one-out standard error
    delta        estimate +- z x ``sqrt(g' V g)``, for likelihood fits (Coles 2001)
    profile      where the likelihood ratio reaches z squared, for likelihood fits
    gauging      percentiles of refits with each year off by up to `error` (Zaidman et al. 2002,
                 4.5.2); the effect of gauging errors alone, not of the record's length
    ===========  ==============================================================================

    Parameters
    ----------
    return_period : float or list
        Ask for the interval of these return levels.
    value : float, list or DataArray
        Ask instead for the interval of these values' return periods (the report's 5.5.3).
    level : float
        The confidence, between 0 and 1.
    method : str
        One of the above, or "auto".
    n_resamples, seed : int
        The result does not depend on the chunks, the scheduler or the other cells.
    error : float, optional
        For "gauging": the largest relative error, as 0.1 for 10%.
    covariate : float, list or DataArray, optional
        See `return_level`.

    Returns
    -------
    Dataset
        ``estimate``, ``lower``, ``upper`` and ``status``. The limits hold the estimate, and are
        never below zero. Where a method gives none the status is ``NO_INTERVAL``.

    Examples
    --------
    >>> model = xlowflow.tutorial.uk_minima().sel(station=9002, duration=7).lowflow.fit("pe3")
    >>> limits = model.lowflow.interval(10)
    >>> [round(float(limits[name])) for name in ("lower", "estimate", "upper")]
    [15, 16, 17]
    """
    if (return_period is None) == (value is None):
        raise ValueError(
            "Give either return_period, for its level, or value=, for its return period."
        )
    kind = str(kind_of(read_result(model, "interval()", METHODS)))
    model = answers.univariate(model, "interval()", None, covariate)
    options = stored.options_of(model)
    method = "gauging" if checks.lowered(method) == "auto" and error is not None else method
    rule = interval_rule(
        method, METHODS[kind], options, level, n_resamples, seed, value is not None, error
    )
    asked = (
        checks.return_periods(return_period) if value is None else answers.read_values(model, value)
    )
    inputs, core, width = _inputs(model, rule)
    if rule.draws.size * width > MOST_VALUES:
        raise ValueError(
            f"n_resamples={n_resamples} of {width} years is over the limit of {MOST_VALUES} "
            "values. Give fewer."
        )
    # The asked values share each cell's resamples, so they are a core dimension.
    along = next((dim for dim in asked.dims if dim not in model["location"].dims), "asked")
    if along == "asked":
        asked = asked.expand_dims(along)
    attrs = answers.level_attrs(model) if value is None else described("return period", "year")
    outputs = {
        name: Out(attrs | {"long_name": prefix + attrs["long_name"]}, (along,))
        for name, prefix in (
            ("estimate", ""),
            ("lower", "lower limit of the "),
            ("upper", "upper limit of the "),
        )
    }
    events = compound.rule_of(model.attrs, model["year"]) if kind in COMPOUND else None
    result = map_cells(
        per_family(
            intervals.interval,
            rule=rule,
            options=options,
            events=events,
            curve=stored.curve_type(model),
        ),
        {**inputs, "asked": asked},
        outputs | {"status": status_out(along)},
        core=[along, *core],
        batch=resampled_cells_per_batch(rule, width, asked.sizes[along]),
        notice=answers.clip_notice(model) if value is None else None,
    )
    result = result.squeeze("asked") if along == "asked" else result
    return finish(result, settings(model.attrs, "interval", **interval_settings(rule)))


def interval_rule(
    method: str,
    known: tuple[str, ...],
    options: FitOptions,
    level: float,
    n_resamples: int,
    seed: int,
    of_period: bool = False,
    error: float | None = None,
) -> IntervalRule:
    method = checks.choice("method", method, ("auto", *known))
    if method == "auto":
        method = resampling.default_method(options) if "pivotal" in known else known[0]
    if method in ("delta", "profile") and options.method != "ml":
        raise ValueError(
            f"method={method!r} needs a likelihood. Fit with method='ml', or use method='auto'."
        )
    if (method == "pivotal" and not pivotal.applies(options)) or (
        method == "profile" and options.lower_bound is not None
    ):
        raise ValueError(
            f"method={method!r} does not allow for this fit's bound, zeros or rounding. Use "
            "method='parametric'."
        )
    if (method == "gauging") != (error is not None):
        raise ValueError(
            "error= and method='gauging' go together, as in interval(10, method='gauging', "
            "error=0.1)."
        )
    return IntervalRule(
        method=method,
        level=checks.confidence(level),
        draws=Draws(checks.resamples(n_resamples), checks.seed(seed)),
        of_period=of_period,
        error=None if error is None else checks.number("error", error, 0, 1),
    )


def interval_settings(rule: IntervalRule) -> dict[str, Any]:
    seeded = rule.method in (*RESAMPLING, "gauging")
    draws = {"n_resamples": rule.draws.size, "seed": rule.draws.seed} if seeded else {}
    return {
        "interval_method": rule.method,
        "confidence_level": rule.level,
        "gauging_error": rule.error,
        **draws,
    }


def resampled_cells_per_batch(rule: IntervalRule, width: int, asked: int) -> int:
    refits = {"delta": 1, "profile": 2 * asked, "jackknife": width}.get(
        rule.method, rule.draws.size
    )
    each = 8 if rule.method == "pivotal" else width
    return resampling.BATCH_VALUES // (refits * max(each, asked))


def _inputs(
    model: xr.Dataset, rule: IntervalRule
) -> tuple[dict[str, xr.DataArray], list[Any], int]:
    """The variables that the method reads, their core dimensions, and the number of years."""
    inputs, core = stored.curve_inputs(model), []
    if rule.method in ("delta", "profile"):
        inputs["covariance"], core = model["covariance"], list(stored.MATRIX)
    if rule.method == "delta":
        return inputs, core, 40
    if kind_of(model) in COMPOUND:
        return inputs | stored.event_inputs(model), ["event", "year"], model.sizes["year"]
    dim = stored.sample_dim(model)
    return inputs | {"sample": model["sample"]}, [*core, dim], model.sizes[dim]

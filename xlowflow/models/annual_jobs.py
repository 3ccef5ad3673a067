"""The observed values, intervals and goodness of fit of a model of annual values."""

from collections.abc import Hashable

import xarray as xr

from xlowflow.kernels.distributions.answers import per_family
from xlowflow.kernels.fitting.nonstationary import COVARIATE_PARAMETERS
from xlowflow.kernels.inference import goodness as goodness_kernels
from xlowflow.kernels.inference import intervals
from xlowflow.kernels.inference.intervals import IntervalRule
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.models import fit_statistics, kept, stored
from xlowflow.models.kinds import Fitted, Job

#: The delta method evaluates the curve about so many times for a cell.
DELTA_WIDTH = 40


def observed(fitted: Fitted, call: str, counted: bool = True) -> xr.DataArray:
    values = kept.annual_values(fitted.model, call)
    kept.checked_status(fitted.model, values, call, counted).compute()
    return values.inputs["sample"]


def interval(fitted: Fitted, rule: IntervalRule) -> Job:
    kernel = per_family(intervals.interval, rule=rule, options=stored.options_of(fitted.model))
    core: list[Hashable] = []
    inputs, width = fitted.inputs(), DELTA_WIDTH
    if rule.method in ("delta", "profile"):
        names = COVARIATE_PARAMETERS[:3]
        inputs["covariance"] = stored.covariance(fitted.curve, "interval()", names)
        core += stored.MATRIX
    if rule.method != "delta":
        values = kept.annual_values(fitted.model, "interval()")
        inputs |= values.inputs | {"status": kept.flagged_status(fitted.model, values)}
        core, width = [*core, *values.core], values.years.size
    return Job(kernel=kernel, inputs=inputs, core=tuple(core), width=width)


def scored_inputs(fitted: Fitted, call: str) -> dict[str, xr.DataArray]:
    """What the statistics of a fit are computed from."""
    values = kept.annual_values(fitted.model, call)
    inputs = fitted.inputs() | values.inputs
    if "log_likelihood" in fitted.model:
        inputs["log_likelihood"] = fitted.model["log_likelihood"]
    return inputs | {"status": kept.checked_status(fitted.model, values, call)}


def goodness(fitted: Fitted, draws: Draws | None) -> Job:
    inputs, dim = scored_inputs(fitted, "goodness_of_fit()"), stored.sample_dim(fitted.model)
    statistics = (
        fit_statistics.STATISTICS
        | (fit_statistics.OF_LIKELIHOOD if "log_likelihood" in inputs else {})
        | (fit_statistics.SIMULATED if draws else {})
    )
    options = stored.options_of(fitted.model)
    return Job(
        kernel=per_family(goodness_kernels.goodness, options=options, draws=draws),
        inputs=inputs,
        core=(dim,),
        width=inputs["sample"].sizes[dim] * (draws.size if draws else 4),
        outputs=fit_statistics.outputs(statistics, fitted.units),
    )

"""The two questions that every model answers."""

from typing import Any

import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.core import checks
from xlowflow.core.attributes import Attrs, described, finish, settings, with_or_without_status
from xlowflow.core.checks import Numbers
from xlowflow.core.kinds import kind_of, read_result
from xlowflow.core.notices import Notice
from xlowflow.flow import units
from xlowflow.kernels.distributions import answers
from xlowflow.kernels.status import Status
from xlowflow.models import bivariate, nonstationary, stored

BATCH = 2**15


def univariate(model: Any, call: str, quantity: str | None, covariate: Any) -> xr.Dataset:
    """The model as one of a single annual extreme with fixed parameters."""
    model = read_result(model, call)
    kind = kind_of(model)
    if covariate is not None and kind != "nonstationary":
        raise ValueError("covariate= is for a model from fit(covariate=...). Leave it out.")
    if kind == "bivariate":
        return bivariate.margin(model, quantity)
    if quantity is not None and quantity != model.attrs.get("quantity"):
        raise ValueError(
            f"quantity={quantity!r} chooses a margin of a model from fit_bivariate(). Leave it out."
        )
    return nonstationary.stationary_at(model, covariate) if kind == "nonstationary" else model


def level_attrs(model: xr.Dataset, prefix: str = "") -> Attrs:
    of = model["sample"].attrs.get("long_name", "annual value")
    return described(
        f"{prefix}return level of {model.attrs.get('extreme', of)}", stored.sample_units(model)
    )


def clip_notice(model: xr.Dataset) -> Notice:
    remedies = (
        "magnitude='power'"
        if kind_of(model) == "troughs"
        else "distribution='lp3', or lower_bound=0,"
    )
    return Notice(
        Status.CLIPPED,
        "Some fitted levels fell below zero and were clipped to 0 (status CLIPPED). That is the "
        f"fit's doing, not a dry river; {remedies} keeps them positive.",
    )


def read_values(model: xr.Dataset, value: Numbers) -> xr.DataArray:
    """Flows to ask about: a number, a list, or a DataArray that broadcasts against the cells."""
    if not isinstance(value, xr.DataArray):
        attrs = described("value", stored.sample_units(model))
        return checks.labels("value", value, lambda v: checks.number("value", v), attrs)
    units.require_same("The value", value.attrs, model["sample"].attrs)
    checks.same_cells("The value", value, model["status"])
    return value.drop_vars(
        [n for n in value.coords if n in model.coords and n not in value.dims]
    ).astype(float)


def return_level(
    model: xr.Dataset,
    return_period: Numbers,
    *,
    clip: bool = True,
    with_status: bool = False,
    quantity: str | None = None,
    covariate: Numbers | None = None,
) -> Any:
    """The level that one year in T falls to, or in the upper tail exceeds.

    The quantile at ``(1/T - p0) / (1 - p0)``, or 0 where ``1/T <= p0``, with ``p0`` the share of
    dry years (Zaidman et al. 2002, 2.5.1). In the upper tail ``1 - 1/T`` replaces ``1/T``.

    Parameters
    ----------
    return_period : float or list
        T in years, above 1. A list adds a dimension.
    clip : bool
        Raise a level below zero to 0, with the status ``CLIPPED`` and one warning.
    with_status : bool
        Give a Dataset of ``return_level`` and its ``status``.
    quantity : {"deficit", "duration"}, optional
        The margin of a bivariate model.
    covariate : float, list or DataArray, optional
        Where to evaluate a non-stationary model; by default at each of its years.

    Returns
    -------
    DataArray, or Dataset with ``with_status``

    Examples
    --------
    >>> model = xlowflow.tutorial.uk_minima().sel(station=9002, duration=7).lowflow.fit("gev")
    >>> model.lowflow.return_level([2, 50]).values.round(1)
    array([22.2, 13.6])
    """
    model = univariate(model, "return_level()", quantity, covariate)
    result = map_cells(
        answers.per_family(
            answers.levels,
            upper=stored.is_upper(model),
            clip=bool(clip),
            curve=stored.curve_type(model),
        ),
        {"period": checks.return_periods(return_period), **stored.curve_inputs(model)},
        {"return_level": Out(level_attrs(model)), "status": status_out()},
        batch=BATCH,
        notice=clip_notice(model),
    )
    result = finish(result, settings(model.attrs, "return_level", clip=bool(clip)))
    return with_or_without_status(result, "return_level", with_status)


def return_period(
    model: xr.Dataset,
    value: Numbers,
    *,
    with_status: bool = False,
    quantity: str | None = None,
    covariate: Numbers | None = None,
) -> Any:
    """The mean number of years between years that reach a value.

    ``T = 1 / F(value)``, or ``1 / (1 - F(value))`` in the upper tail (Zaidman et al. 2002, 2.2.5).
    Beyond the fitted bound it is infinite, with the status ``OUTSIDE_SUPPORT``.

    Parameters
    ----------
    value : float, list or DataArray
        In the sample's units. A list adds a dimension; a DataArray broadcasts against the cells.
    with_status : bool
        Give a Dataset of ``recurrence`` and its ``status``.
    quantity, covariate
        See `return_level`.

    Returns
    -------
    DataArray named ``recurrence``, or Dataset with ``with_status``

    Examples
    --------
    >>> model = xlowflow.tutorial.uk_minima().sel(station=9002, duration=7).lowflow.fit("gev")
    >>> round(float(model.lowflow.return_period(model.lowflow.return_level(20))), 6)
    20.0
    """
    model = univariate(model, "return_period()", quantity, covariate)
    result = map_cells(
        answers.per_family(
            answers.periods, upper=stored.is_upper(model), curve=stored.curve_type(model)
        ),
        {"value": read_values(model, value), **stored.curve_inputs(model)},
        {"recurrence": Out(described("return period", "year")), "status": status_out()},
        batch=BATCH,
    )
    return with_or_without_status(
        finish(result, settings(model.attrs, "return_period")), "recurrence", with_status
    )

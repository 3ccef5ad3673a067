"""The two questions that every model answers."""

from typing import Literal, Unpack, overload

import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.core import checks
from xlowflow.core.attributes import Attrs, described, finish, settings, with_or_without_status
from xlowflow.core.marks import is_bookkeeping
from xlowflow.core.notices import Notice
from xlowflow.core.types import CurveKeywords, Numbers, Quantity
from xlowflow.flow import units
from xlowflow.kernels.distributions import answers
from xlowflow.kernels.status import Status
from xlowflow.models.kinds import Fitted, ModelKind, at_years_of, read_model

BATCH = 2**15


class LevelKeywords(CurveKeywords, total=False):
    clip: bool


def level_attrs(fitted: Fitted) -> Attrs:
    return described(f"return level of {fitted.long_name}", fitted.units)


def clip_notice(kind: ModelKind) -> Notice:
    return Notice(
        Status.CLIPPED,
        "Some fitted levels fell below zero and were clipped to 0 (status CLIPPED). That is the "
        f"fit's doing, not a dry river; {kind.clip_remedy} keeps them positive.",
    )


def read_values(fitted: Fitted, value: Numbers) -> xr.DataArray:
    """Flows to ask about: a number, a list, or a DataArray that meets the cells by label."""
    if not isinstance(value, xr.DataArray):
        attrs = described("value", fitted.units)
        return checks.labels("value", value, lambda v: checks.number("value", v), attrs)
    units.require_same("The value", value.attrs, {"units": fitted.units or ""})
    checks.same_cells("The value", value, fitted.curve["scale"])
    repeated = [name for name in value.coords if name in fitted.model.coords]
    unwanted = [*repeated, *filter(is_bookkeeping, value.coords)]
    return value.drop_vars([name for name in unwanted if name not in value.dims]).astype(float)


@overload
def return_level(
    model: xr.Dataset,
    return_period: Numbers,
    *,
    with_status: Literal[False] = ...,
    **keywords: Unpack[LevelKeywords],
) -> xr.DataArray: ...
@overload
def return_level(
    model: xr.Dataset,
    return_period: Numbers,
    *,
    with_status: Literal[True],
    **keywords: Unpack[LevelKeywords],
) -> xr.Dataset: ...
@overload
def return_level(
    model: xr.Dataset,
    return_period: Numbers,
    *,
    with_status: bool,
    **keywords: Unpack[LevelKeywords],
) -> xr.DataArray | xr.Dataset: ...
def return_level(
    model: xr.Dataset,
    return_period: Numbers,
    *,
    clip: bool = True,
    with_status: bool = False,
    quantity: Quantity | None = None,
    covariate: Numbers | None = None,
) -> xr.DataArray | xr.Dataset:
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
    fitted = read_model(model, "return_level()", quantity=quantity, covariate=covariate)
    kernel = answers.per_family(
        answers.levels, upper=fitted.upper, clip=bool(clip), curve=fitted.kind.curve
    )
    result = map_cells(
        kernel,
        {"period": checks.return_periods(return_period), **fitted.inputs()},
        {"return_level": Out(level_attrs(fitted)), "status": status_out()},
        batch=BATCH,
        notice=clip_notice(fitted.kind),
    )
    result = finish(result, settings(fitted.attrs, "return_level", clip=bool(clip)))
    return with_or_without_status(result, "return_level", with_status)


@overload
def return_period(
    model: xr.Dataset,
    value: Numbers,
    *,
    with_status: Literal[False] = ...,
    **keywords: Unpack[CurveKeywords],
) -> xr.DataArray: ...
@overload
def return_period(
    model: xr.Dataset,
    value: Numbers,
    *,
    with_status: Literal[True],
    **keywords: Unpack[CurveKeywords],
) -> xr.Dataset: ...
@overload
def return_period(
    model: xr.Dataset, value: Numbers, *, with_status: bool, **keywords: Unpack[CurveKeywords]
) -> xr.DataArray | xr.Dataset: ...
def return_period(
    model: xr.Dataset,
    value: Numbers,
    *,
    with_status: bool = False,
    quantity: Quantity | None = None,
    covariate: Numbers | None = None,
) -> xr.DataArray | xr.Dataset:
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
    fitted = read_model(model, "return_period()", quantity=quantity, covariate=covariate)
    fitted = at_years_of(fitted, value)
    result = map_cells(
        answers.per_family(answers.periods, upper=fitted.upper, curve=fitted.kind.curve),
        {"value": read_values(fitted, value), **fitted.inputs()},
        {"recurrence": Out(described("return period", "year")), "status": status_out()},
        batch=BATCH,
    )
    if isinstance(value, xr.DataArray) and "year" in value.coords and "year" not in result.coords:
        result = result.assign_coords(year=value["year"].variable)  # whose rarity it is
    result = finish(result, settings(fitted.attrs, "return_period"))
    return with_or_without_status(result, "recurrence", with_status)

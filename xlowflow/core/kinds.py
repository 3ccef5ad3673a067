"""Telling the kinds of result apart, and checking one before it is used."""

from collections.abc import Collection
from typing import Any

import xarray as xr

from xlowflow.core.attributes import require_known_format
from xlowflow.kernels.distributions.answers import ANSWER_FLAGS
from xlowflow.kernels.status import STATUS_DTYPE, Status

#: The call that makes each kind.
MAKERS = {
    "annual": "fit()",
    "nonstationary": "fit(covariate=...)",
    "donor": "fit_with_donor()",
    "troughs": "fit_troughs()",
    "event_maxima": "fit_events()",
    "bivariate": "fit_bivariate()",
    "events": "events()",
    "stability": "threshold_stability()",
    "change": "change()",
}
MODELS = ("annual", "nonstationary", "donor", "troughs", "event_maxima", "bivariate")
COMPOUND = ("troughs", "event_maxima")


def kind_of(data: Any) -> str | None:
    return data.attrs.get("lowflow_kind") if isinstance(data, xr.Dataset) else None


def read_result(data: Any, call: str, kinds: Collection[str] = MODELS) -> xr.Dataset:
    """The result, checked to be of a kind that `call` takes."""
    require_known_format(data.attrs)
    kind = kind_of(data)
    if kind not in kinds:
        given = f"one of {MAKERS[kind]}" if kind in MAKERS else f"this {type(data).__name__}"
        held = set(data.data_vars if isinstance(data, xr.Dataset) else [data.name])
        advice = ""
        if kind is None and held & {"location", "event_year"}:
            advice = " If it is one, its attributes were lost: use keep_attrs=True."
        elif kind is None and "return_level" in held:
            advice = " Levels do not hold their model: take minima(), and fit() those."
        raise ValueError(
            f"{call} needs a result of {' or '.join(MAKERS[k] for k in kinds)}, not "
            f"{given}.{advice}"
        )
    if "return_level" in data:  # the command saves levels beside their model, under one status
        data = data.drop_vars("return_level").isel(return_period=0, missing_dims="ignore")
        data = data.drop_vars("return_period")
        data["status"] = whole_status(data["status"]).variable & ~STATUS_DTYPE(ANSWER_FLAGS)
    return data.assign(status=whole_status(data["status"]).variable) if "status" in data else data


def whole_status(status: xr.DataArray) -> xr.DataArray:
    """As integers again, after where() or reindex() has blanked some cells."""
    return (
        status
        if status.dtype == STATUS_DTYPE
        else status.fillna(int(Status.NO_DATA)).astype(STATUS_DTYPE)
    )

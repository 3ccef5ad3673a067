"""The everyday low-flow indices."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.core import checks
from xlowflow.core.attributes import Attrs, described, finish
from xlowflow.core.types import SeasonArgument, YearStart
from xlowflow.flow.record import Flow, Reader, Record, prepare
from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily import indices as kernels
from xlowflow.kernels.daily.events import in_season
from xlowflow.kernels.statistics.values import is_dry
from xlowflow.samples.minima import annual_minima
from xlowflow.samples.percentiles import Regime
from xlowflow.samples.year_plan import year_angle
from xlowflow.samples.years import check_season, season_days

FLOWS = {"mean_flow": "mean flow", "harmonic_mean": "harmonic mean flow"}
RATIOS = {
    "BFI": "base flow index",
    "dry_share": "share of dry days",
    "low_flow_day": "mean day of the year of flows at or below Q95",
    "low_flow_concentration": "concentration of the days of low flow, from 0 to 1",
    "seasonality_ratio": "Q95 of summer over Q95 of winter",
}
DEFAULT = ("mean_flow", "Q95", "Q90", "Q70", "MAM7", "harmonic_mean", *RATIOS)
# Models write 1e-10 for dry. This lies far below any gauged share of the mean flow.
DRY_SHARE_OF_MEAN = 1e-7


def indices(
    flow: Flow,
    names: str | Sequence[str] | None = None,
    *,
    year_start: YearStart = 1,
    window: str = "centered",
    missing: str | int = "ceh",
    summer: SeasonArgument = (4, 11),
    zero_threshold: float | None = None,
    time_dim: Hashable | None = None,
    stamp: str = "start",
    negative: str = "zero",
) -> xr.Dataset:
    """Low-flow indices of each cell's observed days, as lfstat and DVstats define them.

    ==========================  =================================================================
    ``mean_flow``, ``Q<x>``     the mean; the flow exceeded x% of the time
    ``MAM<D>``                  the mean of the accepted years' D-day minima
    ``BFI``                     base flow over flow, by the Institute of Hydrology's smoothed minima
    ``harmonic_mean``           that of the flowing days, times their share of all days
    ``dry_share``               the share of dry days
    ``low_flow_day``            the circular mean day of the year of the flows at or below Q95
    ``low_flow_concentration``  the length of that mean, from 0 (all year) to 1 (one day)
    ``seasonality_ratio``       Q95 of the summer over Q95 of the rest of the year
    ==========================  =================================================================

    Parameters
    ----------
    names : str or list, optional
        By default all of them, with Q95, Q90, Q70 and MAM7.
    year_start, window, missing
        For the minima; see `minima`.
    summer : pair
        The season of the ratio's numerator.
    zero_threshold : float, optional
        Days with up to this flow are dry; by default 1e-7 of the cell's mean flow.
    time_dim, stamp, negative
        See `daily`.

    Returns
    -------
    Dataset
        A variable for each name, and a ``status`` that flags a short or uneven record.

    Examples
    --------
    >>> flow = xr.DataArray([0, 1, 2, 2], {"time": xr.date_range("2001-01-01", periods=4)})
    >>> float(flow.lowflow.indices("harmonic_mean").harmonic_mean)
    1.125
    """
    names = [names] if isinstance(names, str) else names
    wanted = list(dict.fromkeys(map(_spelled, DEFAULT if names is None else names)))
    limit = checks.zero_threshold(zero_threshold)
    record, span = prepare(flow, time_dim, stamp, negative), check_season(summer)
    record = replace(record, flow=record.whole())
    inputs, core = {"flow": record.flow}, [record.dim]
    recorded: Attrs = {"zero_threshold": limit}
    if durations := [int(name[3:]) for name in wanted if name.startswith("MAM")]:
        report = annual_minima(record, ["minimum"], durations, year_start, None, window, missing)
        inputs["minima"] = report["minimum"].reset_coords(drop=True)
        core = [*core, "duration", "year"]
        recorded |= {name: report.attrs[name] for name in ("year_start", "window", "missing")}
    is_summer = None
    if "seasonality_ratio" in wanted:
        is_summer, recorded["summer"] = season_days(record, span)[0], str(span)
    kernel = partial(
        _indices,
        names=wanted,
        read=record.reader(),
        regime=Regime.of(record, None),
        angle=year_angle(record),
        is_summer=is_summer,
        limit=limit,
    )
    outputs = {name: Out(_attrs(name, record)) for name in wanted} | {"status": status_out()}
    result = map_cells(kernel, inputs, outputs, core=core, batch=record.batch, notice=record.notice)
    return finish(result, record.settings("indices", **recorded))


def _spelled(name: str) -> str:
    known = {own.lower(): own for own in (*FLOWS, *RATIOS)}
    match = re.fullmatch(r"(Q)(\d+(?:\.\d+)?)|(MAM)\(?(\d+)\)?", str(name).upper())
    if match and (match[3] or float(match[2]) <= 100):
        return "".join(filter(None, match.groups()))
    if str(name).lower() not in known:
        raise ValueError(
            f"Unknown index {name!r}. Use Q<percent>, MAM<days>, or one of: "
            f"{', '.join(known.values())}."
        )
    return known[name.lower()]


def _attrs(name: str, record: Record) -> Attrs:
    if name in RATIOS:
        return described(RATIOS[name], "1")
    other = (
        f"flow exceeded {name[1:]}% of the time"
        if name[0] == "Q"
        else f"mean annual {name[3:]}-day minimum"
    )
    return described(FLOWS.get(name, other), record.units)


def _indices(
    flow: Array,
    names: list[str],
    read: Reader,
    regime: Regime,
    angle: Array,
    is_summer: Array | None,
    limit: float | None,
    minima: Array | None = None,
) -> Fields:
    flow, status = read(flow)
    mean = arrays.mean(flow)
    result = {"mean_flow": mean, "status": status | regime.status(flow)}
    if percentiles := [name for name in names if name[0] == "Q"]:
        levels = kernels.exceeded(flow, np.array([float(name[1:]) for name in percentiles]))
        result |= dict(zip(percentiles, levels.T, strict=True))
    if minima is not None:
        result |= dict(
            zip(
                (name for name in names if name.startswith("MAM")),
                arrays.mean(minima).T,
                strict=True,
            )
        )
    if {"harmonic_mean", "dry_share"} & set(names):
        dry = flow <= DRY_SHARE_OF_MEAN * mean[:, None] if limit is None else is_dry(flow, limit)
        result["harmonic_mean"] = kernels.harmonic_mean(np.where(dry, 0, flow))
        result["dry_share"] = dry.sum(axis=1) / arrays.count(flow)
    if "BFI" in names:
        result["BFI"] = kernels.base_flow_index(flow)
    if {"low_flow_day", "low_flow_concentration"} & set(names):
        share, result["low_flow_concentration"] = kernels.low_flow_season(flow, angle)
        result["low_flow_day"] = share * regime.days_a_year
    if is_summer is not None:
        summer, winter = (
            kernels.exceeded(in_season(flow, days), 95)[:, 0] for days in (is_summer, ~is_summer)
        )
        result["seasonality_ratio"] = np.where(winter > 0, summer / winter, np.nan)
    return result

"""Annual D-day minima."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import numpy as np
import xarray as xr

from xlowflow.blocks import staging
from xlowflow.blocks.cells import Out, assemble, map_cells
from xlowflow.blocks.chunks import evenly_chunked, on_cluster
from xlowflow.blocks.spans import Span, chunk_edges, groups_by_chunk, map_spans
from xlowflow.core import checks
from xlowflow.core.attributes import described, finish, refuse_clash, status_attrs
from xlowflow.core.notices import Notice
from xlowflow.flow.record import Flow, Record, prepare, spread
from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily.cleaning import as_float, clean
from xlowflow.kernels.daily.gaps import Year
from xlowflow.kernels.daily.minima import FIELDS, MinimaRule, year_minima
from xlowflow.kernels.daily.monthly import year_minima_of_months
from xlowflow.samples.year_plan import YearPlan, YearStart, plan_years, usable_months
from xlowflow.samples.years import SeasonArgument, check_missing, year_coordinate
from xlowflow.times.calendars import Calendar

Durations = int | str | Sequence[int] | Sequence[str] | Array | xr.DataArray
WINDOWS = ("centered", "trailing", "within")


def minima(
    flow: Flow,
    duration: Durations = 7,
    *,
    year_start: YearStart = 1,
    season: SeasonArgument = None,
    window: str = "centered",
    missing: str | int = "ceh",
    negative: str = "zero",
    percent_of_mean: bool = False,
    time_dim: Hashable | None = None,
    stamp: str = "start",
) -> xr.DataArray:
    """Each year's lowest mean flow over `duration` days.

    The minimum of ``(Q[i] + ... + Q[i + D - 1]) / D`` over the windows that belong to the year
    (Zaidman et al. 2002, annex 3.2). A year is labelled by the calendar year in which it starts.

    Parameters
    ----------
    duration : int, str or list
        Days, from 1 to 366; for monthly data, months as ``"1M"`` or ``"3M"``. A list adds a
        ``duration`` dimension, and the data are still read once.
    year_start : int, "auto" or DataArray
        The month in which years start. With ``"auto"`` each cell's starts in the month farthest
        from its low-flow season, which the coordinate ``year_start`` records.
    season : pair, optional
        Months ``(5, 10)`` or dates ``("06-15", "09-15")`` that replace the year.
    window : {"centered", "trailing", "within"}
        A window belongs to its middle day, or to its last, or must lie wholly in the year.
    missing : {"ceh", "strict", "ignore"} or int
        Which years are accepted: by the CEH two-step rule, which also fills short gaps; those
        with no missing day; those with one complete window; or with at most so many missing days.
    negative : {"zero", "missing", "keep"}
        What becomes of a negative flow that is no missing-value code.
    percent_of_mean : bool
        Give the minima as a percentage of each cell's mean flow.
    time_dim, stamp
        See `daily`.

    Returns
    -------
    DataArray
        Over an integer ``year``; NaN for a rejected year, which `minima_report` explains.

    Examples
    --------
    >>> flow = xlowflow.tutorial.synthetic_grid(4, 5, years=12)
    >>> dict(flow.lowflow.minima([7, 30]).sizes)
    {'duration': 2, 'year': 12, 'lat': 4, 'lon': 5}
    """
    record = prepare(flow, time_dim, stamp, negative, monthly=True)
    return annual_minima(
        record, ["minimum"], duration, year_start, season, window, missing, percent_of_mean
    )["minimum"]


def minima_report(
    flow: Flow,
    duration: Durations = 7,
    *,
    year_start: YearStart = 1,
    season: SeasonArgument = None,
    window: str = "centered",
    missing: str | int = "ceh",
    negative: str = "zero",
    percent_of_mean: bool = False,
    time_dim: Hashable | None = None,
    stamp: str = "start",
) -> xr.Dataset:
    """The annual minima, with when each fell and why a year was rejected.

    The arguments, formula and source are those of `minima`.

    Returns
    -------
    Dataset
        ``minimum``; ``day``, that of the first lowest window, counted from 1 at the year's start
        (its last day, unless centered); ``n_missing`` and ``n_negative`` days; and ``status``.

    Examples
    --------
    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> flow = xr.DataArray(np.arange(730.0), {"time": time}).where(lambda q: q < 690)
    >>> report = flow.lowflow.minima_report(7)
    >>> report.minimum.values, report.day.values, report.n_missing.values.tolist()
    (array([ 3., nan]), array([ 4., nan]), [0, 40])
    """
    record = prepare(flow, time_dim, stamp, negative, monthly=True)
    return annual_minima(
        record, list(FIELDS), duration, year_start, season, window, missing, percent_of_mean
    )


def annual_minima(
    record: Record,
    names: list[str],
    duration: Durations,
    year_start: YearStart,
    season: SeasonArgument,
    window: str,
    missing: str | int,
    percent_of_mean: bool = False,
) -> xr.Dataset:
    """The named fields of the report."""
    durations = _durations(duration, record.monthly)
    steps = tuple(int(str(value).rstrip("M")) for value in np.atleast_1d(durations.values))
    window, missing = checks.choice("window", window, WINDOWS), check_missing(missing)
    rule = MinimaRule(
        durations=steps,
        window=window,
        missing=missing,
        negative=record.negative,
        with_day="day" in names,
    )
    plan = plan_years(record, year_start, season, missing)
    longest = max(year.stop - year.start for years in plan.by_month.values() for year in years)
    if window == "within" and max(steps) > longest:
        raise ValueError(
            f"A duration of {max(steps)} does not fit within a year or season of {longest} steps. "
            "Give a shorter one, or window='centered'."
        )
    refuse_clash(record.flow.dims[1:], ["year", "duration"])
    work = _MinimaOfYears(
        rule,
        names,
        durations.shape,
        record.first,
        record.calendar if record.monthly else None,
        record.notice,
    )
    dims = (*durations.dims, "year", *record.flow.dims[1:])
    if plan.per_cell or percent_of_mean:
        values = _from_whole_records(record, plan, work, percent_of_mean)
    else:
        values = _streamed(record, plan.years, work)
    length = f"{duration}-" if record.monthly else f"{steps[0]}-day "
    length = "" if durations.ndim else length.replace("M-", "-month ")
    attrs = {
        "minimum": described(
            f"annual minimum {length}flow", "percent" if percent_of_mean else record.units
        ),
        "day": described("day of the minimum, from 1 at the year's start", "1"),
        "n_missing": described("number of missing days", "1"),
        "n_negative": described("number of days with negative flow", "1"),
        "status": status_attrs(),
    }
    variables = {
        name: xr.Variable(dims, evenly_chunked(values[name]), attrs[name]) for name in names
    }
    cells = record.flow.drop_vars(["year", "duration", "year_start"], errors="ignore")
    result = assemble(variables, [durations, year_coordinate(plan.labels), cells])
    recorded = record.settings(
        "minima",
        **plan.recorded,
        window=window,
        missing=missing,
        percent_of_mean=percent_of_mean or None,
    )
    return finish(plan.record_months(result), recorded | {"tail": "lower"})


def _durations(duration: Durations, monthly: bool) -> xr.DataArray:
    def check(value: Any) -> int | str:
        months = re.fullmatch(r"(\d+)M", value) if isinstance(value, str) else None
        if monthly and not months:
            raise ValueError(
                f"The steps are monthly, so a duration of {checks.shown(value)} days cannot be "
                "formed. Give months, as '1M' or '3M'."
            )
        if months and not monthly:
            raise ValueError(
                f"A duration of {value!r} is for monthly data. Give a number of days, as 30."
            )
        if months:
            return f"{checks.whole('duration', int(months[1]), 1, 12, 'months')}M"
        return checks.whole("duration", value, 1, 366, "days")

    return checks.labels(
        "duration", duration, check, described("averaging period", None if monthly else "day")
    )


@dataclass(frozen=True)
class _MinimaOfYears:
    rule: MinimaRule
    names: list[str]
    #: The size of the duration axis, if the result has one.
    leading: tuple[int, ...]
    first: int
    #: Set for monthly steps.
    calendar: Calendar | None
    notice: Notice | None

    def __call__(self, years: list[Year], rows: Array | range, pieces: list[Array]) -> Fields:
        """The fields over (*leading, year, cell), from pieces that hold the given rows."""
        first = int(rows[0]) if len(rows) else 0
        if len(rows) and rows[-1] - first >= len(rows):
            pieces = [
                spread(np.concatenate(pieces), np.asarray(rows) - first, rows[-1] - first + 1)
            ]
        shape = (*self.leading, len(years), pieces[0].shape[1])
        results = {name: np.empty(shape, FIELDS[name]) for name in self.names}
        for index, year in enumerate(years):
            if self.calendar is None:
                fields = year_minima(pieces, first, year, self.rule)
            else:
                lengths = self.calendar.month_lengths(
                    np.array(self.rule.covered(year)) + self.first
                )
                fields = year_minima_of_months(pieces, first, year, self.rule, lengths)
            if self.notice:
                self.notice(fields["status"])
            for name, values in results.items():
                values[..., index, :] = fields[name]
        return results


def _streamed(record: Record, years: list[Year], work: _MinimaOfYears) -> dict[str, Any]:
    """A year at a time, with overlap; only the annual values are ever joined."""
    data, rows = record.flow.data, record.numbers - record.first

    def steps(own: list[Year]) -> range:
        needed = work.rule.needed(own[0]).start, work.rule.needed(own[-1]).stop
        return range(*np.searchsorted(rows, needed).tolist())

    starts = np.searchsorted(rows, [year.start for year in years])
    lengths = np.diff(np.unique([0, *starts[1:], len(rows)])).tolist()
    staged = staging.is_too_large(data, max(lengths))
    if staged and on_cluster():
        data, staged = staging.shuffled(data, lengths), False
    middles = np.searchsorted(rows, [(year.start + year.stop) // 2 for year in years])
    runs = (
        [range(i, i + 1) for i in range(len(years))] if staged else groups_by_chunk(data, middles)
    )
    groups = [years[run.start : run.stop] for run in runs]
    held = places = [steps(group) for group in groups]
    if staged:  # each year becomes a chunk of its own, overlap included
        data = staging.through_disk(data, held)
        places = list(starmap(range, pairwise(chunk_edges(data).tolist())))
    spans = [
        Span(
            place.start,
            place.stop,
            partial(work, group, _compact(rows[own.start : own.stop])),
            len(group),
        )
        for group, own, place in zip(groups, held, places, strict=True)
    ]
    fields = {name: FIELDS[name] for name in work.names}
    return map_spans(data, spans, fields, work.leading, year_by_year=staged)


def _compact(rows: Array) -> Array | range:
    """Consecutive rows as a range, which keeps the graph small."""
    return range(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows


def _from_whole_records(
    record: Record, plan: YearPlan, work: _MinimaOfYears, percent_of_mean: bool
) -> dict[str, Any]:
    weights = (
        record.calendar.month_lengths(record.numbers)
        if record.monthly
        else np.ones(len(record.numbers))
    )
    kernel = partial(
        _minima_by_cell,
        work=work,
        by_month=plan.by_month,
        rows=record.numbers - record.first,
        weights=weights if percent_of_mean else None,
    )
    flow = record.whole().reset_coords(drop=True)
    new = dict(zip(["duration"], work.leading, strict=False)) | {"year": len(plan.labels)}
    result = map_cells(
        kernel,
        {"flow": flow, "month": plan.month.reset_coords(drop=True)},
        {name: Out({}, tuple(new), FIELDS[name]) for name in work.names},
        core=[record.dim],
        new=new,
        batch=8 * record.batch,
    )
    return {name: result[name].data for name in work.names}


def _minima_by_cell(
    flow: Array,
    month: Array,
    work: _MinimaOfYears,
    by_month: dict[int, list[Year]],
    rows: Array,
    weights: Array | None,
) -> Fields:
    def starting_in(month: int, flow: Array) -> Fields:
        found = work(by_month[month], rows, [flow.T])
        return {name: np.moveaxis(values, -1, 0) for name, values in found.items()}

    flow, month = usable_months(as_float(flow), month)
    fields = arrays.by_group(month, starting_in, flow=flow)
    if weights is not None:
        flow = clean(flow, work.rule.negative)[0]
        mean = arrays.total(flow * weights) / (~np.isnan(flow) * weights).sum(axis=1)
        # A river that never flows is at 0% of its mean, not missing.
        fields["minimum"] = (fields["minimum"].T * np.where(mean == 0, 0, 100 / mean)).T
    return fields

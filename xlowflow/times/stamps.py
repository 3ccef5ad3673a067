"""Finding an array's time axis and reading its stamps, in whatever form they come."""

import datetime
import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xlowflow.kernels.arrays import Array
from xlowflow.times.calendars import DAY, EPOCH, Calendar, month_number

ISO_DATE = re.compile(r"\d{4,5}-\d\d(-\d\d([T ].*)?)?$")
UTC_OFFSET = re.compile(r":\d\d?(?:\.\d*)?\s*([+-])(\d\d?):?(\d\d)?\s*$")
CUSTOMARY_NAMES = ("time", "date", "datetime", "valid_time")


@dataclass(frozen=True)
class Stamps:
    #: Seconds since 1970 on the clock that defines the days.
    seconds: Array
    calendar: Calendar
    #: The same moments on a clock without daylight saving.
    instants: Array


def _first(coordinate: xr.DataArray) -> object:
    if not coordinate.size or coordinate.dtype.kind not in "OU":
        return None
    # Older xarray gives the values of an index with a time zone as integers.
    return coordinate.to_index()[0] if coordinate.ndim else coordinate.values.item()


def holds_times(coordinate: xr.DataArray) -> bool:
    if coordinate.ndim > 1:
        return False
    if coordinate.dtype.kind == "M" or " since " in str(coordinate.attrs.get("units", "")):
        return True
    if coordinate.chunks is not None:
        return False
    first = _first(coordinate)
    if isinstance(first, str):
        return bool(ISO_DATE.match(first))
    return isinstance(first, cftime.datetime | datetime.date | pd.Period)


def is_reference_time(coordinate: xr.DataArray) -> bool:
    """Whether it holds when a forecast was issued, and not when its values are valid."""
    return str(coordinate.attrs.get("standard_name")) == "forecast_reference_time"


def time_candidates(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The coordinates that may be the time axis, after the unlikely ones have given way."""
    found = [name for name, c in data.coords.items() if c.ndim == 1 and holds_times(c)]
    found = [name for name in found if data[name].size > 1] or found
    valid = {data[name].dims for name in found if not is_reference_time(data[name])}
    found = [n for n in found if not (is_reference_time(data[n]) and data[n].dims in valid)]
    return [name for name in found if name in data.dims] or found


def find_time(flow: xr.DataArray, time_dim: Hashable | None) -> xr.DataArray:
    """The coordinate that holds the stamps."""
    if time_dim is None:
        found = time_candidates(flow)
    elif time_dim in flow.coords and flow[time_dim].ndim == 1 and holds_times(flow[time_dim]):
        found = [time_dim]
    elif time_dim in flow.dims:
        found = [n for n, c in flow.coords.items() if c.dims == (time_dim,) and holds_times(c)]
    else:
        raise ValueError(f"time_dim={time_dim!r} is not one of the dimensions {list(flow.dims)}.")
    if len(found) > 1:
        raise ValueError(f"Several coordinates hold times: {found}. Choose one with time_dim=.")
    if found:
        return flow[found[0]]
    for name in flow.dims if time_dim is None else [time_dim]:
        attrs = flow[name].attrs
        marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
        if flow.sizes[name] and (
            marked or name == time_dim or str(name).lower() in CUSTOMARY_NAMES
        ):
            raise ValueError(
                f"The time axis {name!r} holds {flow[name].values[:1].tolist()[0]!r}, which is "
                "not clearly a date. Assign dates, e.g. from pandas.to_datetime(values, "
                "format=...), or give numbers a units attribute such as 'days since 1970-01-01'."
            )
    advice = (
        "Annual values go to fit()." if "year" in flow.dims else "Assign dates as a coordinate."
    )
    raise ValueError(f"No time axis among the dimensions {dict(flow.sizes)}. {advice}")


def read_stamps(coordinate: xr.DataArray) -> Stamps:
    values = coordinate.to_index() if coordinate.ndim else pd.Index(coordinate.values.reshape(1))
    first = _first(coordinate)
    if pd.isna(values).any():
        raise ValueError(
            f"The time axis {coordinate.name!r} has missing stamps. Drop those steps, e.g. with "
            f"flow.where(flow[{coordinate.name!r}].notnull(), drop=True)."
        )
    if values.dtype.kind in "iuf":
        return decode_numbers(
            values, coordinate.attrs["units"], coordinate.attrs.get("calendar", "standard")
        )
    # xarray turns the times of a file to UTC; the days are those of the clock that it names.
    offset = _utc_offset(coordinate.encoding.get("units", ""))
    if isinstance(first, cftime.datetime):
        return _from_cftime(np.asarray(values), Calendar.named(first.calendar), offset)
    index = values
    if isinstance(first, pd.Period) or isinstance(index, pd.PeriodIndex):
        index = pd.PeriodIndex(index).to_timestamp()
    try:
        index = pd.DatetimeIndex(
            pd.to_datetime(index, format="ISO8601" if isinstance(first, str) else None)
        )
    except ValueError as error:
        raise ValueError(
            f"The time axis {coordinate.name!r} cannot be read as dates "
            f"({str(error).splitlines()[0]}). Correct it, or assign dates from pandas.to_datetime "
            "or xarray.date_range."
        ) from error
    local, instants = (
        (times.values.astype("datetime64[ms]").astype(np.int64) + 500) // 1000
        for times in (index.tz_localize(None), index.tz_convert(None) if index.tz else index)
    )
    return Stamps(local if index.tz else local + offset, Calendar("proleptic_gregorian"), instants)


def _utc_offset(units: str) -> int:
    """In seconds, from the reference time of CF units."""
    if not (match := UTC_OFFSET.search(units)):
        return 0
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def _from_cftime(dates: Array, calendar: Calendar, offset: int = 0) -> Stamps:
    seconds = np.rint(cftime.date2num(dates, f"seconds {EPOCH}", calendar.name)).astype(np.int64)
    return Stamps(seconds + offset, calendar, seconds)


def decode_numbers(values: Array, units: str, calendar_name: str) -> Stamps:
    """Stamps from CF numbers, including the 'months since' that xarray cannot decode."""
    calendar, values = Calendar.named(calendar_name), np.asarray(values, dtype=float)
    unit, _, reference = units.strip().partition(" since ")
    unit = unit.lower().rstrip("s")
    if zone := UTC_OFFSET.search(reference):  # the days are those of the file's own clock
        reference = reference[: zone.start(1)].strip()
    lengths = {"day": DAY, "d": DAY, "hour": 3600, "h": 3600, "hr": 3600, "minute": 60, "min": 60}
    lengths |= {"second": 1, "sec": 1, "": 1}
    lengths_in_seconds = lengths | {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            origin = cftime.num2date(0, f"days since {reference}", calendar.name)
            start = _from_cftime(np.array([origin]), calendar).seconds[0]
        if not (np.abs(values) * lengths_in_seconds.get(unit, 1) < 1e14).all():
            raise ValueError("some are fill values")
        if unit == "month":
            months = month_number(origin.year, origin.month) + np.floor(values + 1e-6)
            seconds = calendar.first_day(months) * DAY
        else:
            seconds = start + np.rint(values * lengths_in_seconds[unit]).astype(np.int64)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"Times in {units!r} (calendar {calendar_name!r}) cannot be decoded: {error}. Correct "
            "the attributes, or assign dates from xarray.date_range."
        ) from error
    return Stamps(seconds, calendar, seconds)


def fits_numpy_dates(stamps: Stamps) -> bool:
    ends = np.array([stamps.seconds.min(), stamps.seconds.max()])
    return stamps.calendar.dates(ends // DAY).dtype.kind == "M"


def as_dates(stamps: Stamps, numpy_dates: bool) -> Array:
    if numpy_dates:
        return stamps.seconds.astype("datetime64[s]").astype("datetime64[ns]")
    return np.asarray(cftime.num2date(stamps.seconds, f"seconds {EPOCH}", stamps.calendar.name))

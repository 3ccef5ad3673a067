"""Time units are read whole or refused, and bounds are held against their stamps."""

import contextlib
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cf_units import Unit

import xlowflow
from xlowflow.times.stamps import read_stamps

DAYS = pd.date_range("1991-01-01", "1998-12-31")
N = np.arange(len(DAYS))


def axis(values, units, **attrs):
    return xr.DataArray(values, dims="time", name="time", attrs={"units": units, **attrs})


def dated(values, units, **attrs):
    flow = xr.DataArray(1.0 + np.arange(len(values)), {"time": axis(values, units, **attrs)})
    return flow.rename("dis")


def moments(time):
    return pd.to_datetime(read_stamps(time).seconds, unit="s")


@pytest.mark.parametrize(
    "units",
    [
        *("hours since 2000-01-01 12", "hours since 2000-01-01T12", "h since 2000-1-1 6:5"),
        *("days since 2000-03", "days since 2000", "days since 20000304", "d since 20000304T0630"),
        *("Days Since 2000-03-04", "days after 2000-03-04", "days from 2000-3-4", "d @ 2000-3-4"),
        *("weeks since 2000-01-01", "3 hours since 2000-01-01", "ms since 2000-01-01 0:0:1.0"),
        *("min since 2000-01-01T06:30:15Z", "hr since 2000-01-01 06:30 UTC", "s  since  2000-1-2"),
        *("days since 1-1-1 00:00:0.0", "days since 1582-10-15", "days since 1500-03-01"),
        "seconds since 2000-01-01 00:00:00.0 0:00",
    ],
)
def test_units_are_read_as_udunits_reads_them(units):
    counts = np.array([0.0, 4000])
    # UDUNITS knows all of these words, and its Python wrapper only the first.
    known = re.sub(" (after|from|@) ", " since ", units)
    expected = Unit(known).convert(counts, Unit("seconds since 1970-01-01"))
    np.testing.assert_allclose(read_stamps(axis(counts, units)).seconds, expected, 0, 0.01)


@pytest.mark.parametrize(
    ("reference", "meant"),
    [
        ("01-01-1991", "1991-01-01"),
        ("31.12.1990 06:00", "1990-12-31 06:00"),
        ("12/31/1990", "1990-12-31"),
        ("1991/02/03", "1991-02-03"),
        ("3 Feb 1991", "1991-02-03"),
        ("February 3, 1991 1:30 PM", "1991-02-03 13:30"),
        ("1991-02-03 12", "1991-02-03 12:00"),
        ("1991-02-03 12:00:00 -6:00", "1991-02-03 12:00"),
        ("1991-02-03T12:00:00+0530", "1991-02-03 12:00"),
        ("1991-02-03 12 +10", "1991-02-03 12:00"),
    ],
)
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_references_are_read_alike_from_numbers_and_after_xarray(reference, meant, calendar):
    flow = dated([0, 1], f"days since {reference}", calendar=calendar)
    forms = [flow]
    with warnings.catch_warnings(), contextlib.suppress(ValueError):
        warnings.simplefilter("ignore")
        forms.append(xr.decode_cf(flow.to_dataset()))
    for form in forms:
        stamps = read_stamps(form.time)
        assert stamps.calendar.text(stamps.seconds[0]) == meant


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ("days since 01-02-1991", "'01-02-1991' may have the day or the month first"),
        ("days since 1991-13-01", "not a date"),
        ("days since 1991-02-30", "invalid day"),
        ("days since 1991-01-01 25:00", "not a time of day"),
        ("days since 1991-01-01 or thereabouts", "not a time of day"),
        ("days since the start", "not a date"),
        ("days since 0000-01-01", "no year 0"),
        ("moons since 1991-01-01", "not a unit of time"),
        ("day as %Y%m%d.%f", "0.0 is not a date"),
    ],
)
def test_units_that_are_not_read_whole_are_refused(units, message):
    with pytest.raises(ValueError, match=message):
        dated([0, 1], units).lowflow.daily()


def test_an_ambiguous_reference_is_refused_after_xarray():
    flow = xr.DataArray([1.0, 2], {"time": DAYS[:2]})
    flow.time.encoding = {"units": "days since 01-02-1991", "dtype": "f8"}
    with pytest.raises(ValueError, match="may have the day or the month first"):
        flow.lowflow.daily()


def test_cdo_absolute_axes():
    noon = axis(DAYS.strftime("%Y%m%d").astype(float) + 0.5, "day as %Y%m%d.%f")
    assert (moments(noon) == DAYS + pd.Timedelta("12h")).all()
    months = moments(axis([199112.5, 199201.5], "month as %Y%m.%f"))
    assert list(months) == [pd.Timestamp("1991-12"), pd.Timestamp("1992-01")]


MONTHS = DAYS[DAYS.day == 1]
SHARES = DAYS.year - 1901 + (DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year)
SINCE_1901 = (DAYS - pd.Timestamp("1901")).days


@pytest.mark.parametrize(
    ("years", "meant"),
    [
        (90 + np.arange(96) / 12, MONTHS),
        (np.float32(90 + (np.arange(96) + 0.5) / 12), MONTHS),
        (np.round(90 + np.arange(96) / 12, 2), MONTHS),
        (SHARES[DAYS.day == 1], MONTHS),
        (SHARES, DAYS),
        (SINCE_1901 / 365.25, DAYS),
        (Unit("d").convert(SINCE_1901.to_numpy(float), "year"), DAYS),
    ],
)
def test_years_since(years, meant):
    assert (moments(axis(years, "years since 1901-01-01")) == meant).all()


def test_days_as_fractions_of_months_of_30_days():
    daily = dated(
        np.arange(720) / 30, "months since 1991-01-01", calendar="360_day"
    ).lowflow.daily()
    assert (daily.size, str(daily.time.values[-1])[:10]) == (720, "1992-12-30")


def bounded(path, stamps, lower, upper):
    data = dated(stamps, "days since 1991-01-01", bounds="edges").to_dataset()
    data.assign(edges=(("time", "nv"), 1.0 * np.c_[lower, upper])).to_netcdf(path)
    return path


@pytest.mark.parametrize("opener", [xlowflow.open_flow, xr.load_dataset])
@pytest.mark.parametrize(
    ("stamps", "lower", "upper", "message"),
    [
        (N + 3653.5, N, N + 1, "do not hold their stamps: 2001-01-01 12:00 has 1991-01-01 to"),
        (N + 1.5, N, N + 1, "do not hold"),
        (N + 0.5, 24 * N, 24 * N + 24, "do not hold"),
        (N + 0.5, N * (N < 99), (N + 1) * (N < 99), "do not hold"),
        (N + 1.0, 0 * N, N + 1, "overlap"),
        (N + 0.5, N, np.where(N == 9, np.nan, N + 1), "have missing values"),
    ],
)
def test_faulty_bounds_are_named(stamps, lower, upper, message, opener, tmp_path):
    with pytest.raises(ValueError, match=f"time bounds 'edges' {message}"):
        opener(bounded(tmp_path / "q.nc", stamps, lower, upper)).lowflow.daily()


def test_a_date_agrees_with_the_bounds_of_its_water_day(tmp_path):
    flow = xlowflow.open_flow(bounded(tmp_path / "q.nc", N, N + 0.375, N + 1.375))
    assert (flow.time == DAYS).all()

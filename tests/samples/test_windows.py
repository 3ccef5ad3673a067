"""Windows of years."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.benchmarks.pooling import network
from tests.support import annual, close, has
from xlowflow import LowflowWarning, Status


def members():
    values = np.random.default_rng(0).gamma(9, size=(120, 3))
    return annual(values).rename(cell="member").assign_coords(member=["a", "b", "c"])


def centres(*years, names="abc"):
    return xr.DataArray(list(years), {"member": list(names)})


def level(sample):
    return sample.lowflow.fit().lowflow.return_level(10)


def test_moving_windows_are_whole_and_fit_as_slices_do():
    sample = members().sel(year=slice(None, 2099))
    moving = sample.lowflow.windows()
    assert moving.window_start.values.tolist() == list(range(1981, 2070, 10))
    assert (moving.count("year") == 30).all()
    close(level(moving).sel(window=2006), level(sample.sel(year=slice(1991, 2020))))


def test_an_odd_window_is_symmetric_and_the_order_of_years_is_free():
    window = members()[::-1, 0].lowflow.windows(2000, length=5)
    assert sorted(window.dropna("year").year.values) == [1998, 1999, 2000, 2001, 2002]


def test_centres_meet_the_members_by_label():
    sample = members()
    given = centres(2060, 2000, 2040, 2030, names="czab")
    levels = level(sample.lowflow.windows(given))
    assert levels.centre.values.tolist() == [2040, 2030, 2060]
    close(levels.sel(member="c"), level(sample.sel(member="c", year=slice(2045, 2074))))
    close(level(sample.sel(member="b").lowflow.windows(given)), levels.sel(member="b"))
    close(level(sample.lowflow.windows(given.to_series())), levels)


def test_a_member_without_a_whole_window_gets_none():
    with pytest.warns(LowflowWarning, match="2072 to 2101"):
        found = members().lowflow.windows(centres(2086, 2087, np.nan))
    assert found.count("year").values.tolist() == [30, 0, 0]
    assert has(found.lowflow.fit().status, Status.NO_DATA).tolist() == [False, True, True]


def test_no_window_bridges_time_slices():
    slices = members().drop_sel(year=range(2011, 2071))
    assert slices.lowflow.windows().window_start.values.tolist() == [1981, 2071]


def test_windows_of_deficits_keep_their_tail():
    deficits = members().assign_attrs(tail="upper")
    assert deficits.lowflow.windows().lowflow.fit().attrs["tail"] == "upper"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centres": [2000, 1995]}, "1980 to 2009, is not wholly within"),
        ({"centres": 2000.5}, "whole number"),
        ({"centres": centres(2000, 2000, names="ab")}, "lack the member 'c'"),
        ({"centres": centres("x", "y", "z")}, "years as numbers"),
        ({"length": 121}, "No window of 121"),
        ({"step": 0}, "step must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        members().lowflow.windows(**options)


def test_change_takes_each_members_own_window_as_its_future():
    sample, options = members(), {"n_resamples": 30}
    given = xr.concat([centres(2030, 2040, 2030), centres(2060, np.nan, 2095)], "warming")
    with pytest.warns(LowflowWarning, match="2085 to 2104"):
        found = sample.lowflow.change((1981, 2010), given[:, ::-1], length=20, **options)
    plain = sample.lowflow.change((1981, 2010), (2030, 2049), **options).sel(member="b")
    for name in plain.data_vars:
        close(found[name].sel(member="b", warming=0), plain[name])
    absent = [[False, False, False], [False, True, True]]
    close(has(found.status, Status.NO_WINDOW), absent)
    close(found.relative_change.isnull(), absent)
    assert found.reference_level.notnull().all()
    with pytest.raises(ValueError, match="length= is for"):
        sample.lowflow.change(length=20)


NETWORK = network(6, 50, seed=0)
LATE = NETWORK.where((NETWORK.station > 0) | (NETWORK.year >= NETWORK.year[8]))
CENTRE = int(NETWORK.year[10])


@pytest.mark.parametrize("donors", [None, NETWORK, NETWORK.chunk(station=2)])
def test_neighbours_fill_only_the_years_of_a_window(donors):
    windows = LATE.lowflow.windows([CENTRE, CENTRE + 20], length=20)
    model = windows.lowflow.fit_pooled(donors=donors)
    assert model.n_filled.sel(station=0).values.tolist() == [8, 0]
    assert model.n_filled.sum() == 8
    assert (model.n_donors.sel(station=0) == 5).all()


def test_neighbours_fill_only_the_years_of_each_sites_own_window():
    centres = (CENTRE + 2 * NETWORK.station).reset_coords(drop=True)
    model = LATE.lowflow.windows(centres, length=20).lowflow.fit_pooled(donors=NETWORK)
    assert model.n_filled.values.tolist() == [8, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("method", ["move", "concurrent", "scaled", "positions"])
def test_a_donor_lends_only_the_years_of_a_window(method):
    site, donor = LATE.sel(station=0), NETWORK.sel(station=1)
    windows = site.lowflow.windows([CENTRE, CENTRE + 20], length=20)
    found = windows.lowflow.fit_with_donor(donor, method=method).sel(window=CENTRE)
    expected = site[:20].lowflow.fit_with_donor(donor[:20], method=method)
    close([found.location, found.scale], [expected.location, expected.scale])
    with pytest.raises(ValueError, match="without drop=True"):
        windows.sel(window=CENTRE, drop=True).lowflow.fit_with_donor(donor, method=method)


@pytest.mark.parametrize("call", ["fit_regional", "homogeneity"])
def test_the_windows_of_one_site_are_no_region(call):
    centres = xr.DataArray([CENTRE, CENTRE + 20], {"warming": [1.5, 2]})
    windows = NETWORK.sel(station=1).lowflow.windows(centres, length=20)
    with pytest.raises(ValueError, match="are the sites"):
        getattr(windows.lowflow, call)()


def test_a_series_of_centres_meets_the_members_without_a_name_for_its_index():
    members = NETWORK[:, :2].rename(station="member").assign_coords(member=["a", "b"])
    found = members.lowflow.windows(pd.Series({"b": CENTRE + 5, "a": CENTRE}), length=20)
    assert found.centre.dims == ("member",)
    assert found.centre.values.tolist() == [CENTRE, CENTRE + 5]


def test_the_stacked_years_of_members_are_filled_within_their_window():
    both = xr.concat([LATE, LATE], "member").lowflow.windows(CENTRE, length=20)
    model = both.stack(pooled=["member", "year"]).lowflow.fit_pooled(dim="pooled")
    assert model.n_filled.values.tolist() == [16, 0, 0, 0, 0, 0]

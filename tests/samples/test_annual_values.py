"""Annual values need not be flows, and arrays meet by label."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xlowflow
from tests.support import annual, close
from xlowflow.blocks.cells import Out, map_cells

UK = xlowflow.tutorial.uk_minima()
FALLING = np.linspace(3, 0.2, 24).round(1)


@pytest.mark.parametrize(
    "values",
    [
        np.log10(np.r_[FALLING, [0.1] * 6]),
        np.log10(np.r_[FALLING + 1, [0.1] * 6]),
        np.r_[np.arange(29), -9],
        np.r_[np.arange(-150, 140, 10), -99],
        np.r_[np.arange(-1500, 1400, 100), -999],
    ],
)
def test_a_negative_annual_value_is_no_missing_value_code(values):
    sample = annual(values)
    found = sample.lowflow.trend()
    assert found.n == sample.lowflow.assumption_tests().n == 30
    close(found.slope, stats.theilslopes(values).slope)
    close(sample.lowflow.lmoments().l1, values.mean())
    assert sample.lowflow.plotting_positions().notnull().all()


@pytest.mark.parametrize("code", [-99, -9999, 1e20, np.inf, -np.inf])
def test_a_lone_code_among_annual_flows_is_missing(code):
    sample = annual(np.r_[FALLING, code])
    assert sample.lowflow.trend().n == sample.lowflow.fit().n == len(FALLING)


def add(a, b):
    return {"sum": a + b}


@pytest.mark.parametrize(
    "other",
    [
        xr.DataArray([1, 2], {"station": ["b", "a"]}),
        xr.DataArray([1], {"station": ["a"]}),
        xr.DataArray([1, 2, 3], dims="station"),
        xr.DataArray(1, {"station": "a"}),
        xr.DataArray([1, 2], {"lat": ("station", [51.0, 50.0])}, "station"),
    ],
)
@pytest.mark.parametrize("indexed", [True, False])
def test_map_cells_refuses_inputs_whose_labels_differ(other, indexed):
    own = xr.DataArray([1, 2], {"station": ["a", "b"], "lat": ("station", [50.0, 51.0])}, "station")
    own = own if indexed or "station" in other.coords else own.drop_vars("station")
    with pytest.raises(ValueError, match="another grid|Select the same station"):
        map_cells(add, {"a": own, "b": other}, {"sum": Out()})


@pytest.mark.parametrize(("own", "other"), [(7, [7, 180]), ([7, 180], 7), (7, 180)])
def test_durations_are_compared_whether_selected_or_not(own, other):
    site, donor = UK.sel(station=9001, duration=own), UK.sel(station=9002, duration=other)
    with pytest.raises(ValueError, match="duration"):
        site.lowflow.fit_with_donor(donor)
    with pytest.raises(ValueError, match="Select the same duration"):
        site.lowflow.fit().lowflow.return_period(donor.min("year"))


def test_a_selected_label_may_be_the_only_one_of_a_dimension():
    site = UK.sel(station=9001)
    value = site.sel(duration=7).median("year")
    close(
        site.sel(duration=[7]).lowflow.fit().lowflow.return_period(value),
        [site.sel(duration=7).lowflow.fit().lowflow.return_period(value)],
    )

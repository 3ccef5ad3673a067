"""One word for a standard's five settings."""

import pytest
import xarray as xr

from tests.support import close, gauge, river, series

FLOW = series(river(24 * 365, 2))
USGS_YEARS = {"year_start": 4, "window": "within", "missing": "strict"}


def test_the_usgs_7q10_of_the_shasta_step_by_step():
    flow = gauge("usgs_11517500_shasta.csv").sel(date=slice("1945-04", "1982-03"))
    for sample in flow.lowflow.minima(standard="USGS"), flow.lowflow.minima_report(standard="usgs"):
        model = sample.lowflow.fit(standard="usgs")
        close(model.lowflow.return_level(10), 8.08793763)
        assert model.attrs["standard"] == "usgs"


def test_an_argument_overrides_the_standard_even_with_its_default_value():
    found = FLOW.lowflow.minima(standard="usgs", year_start=1)
    xr.testing.assert_equal(found, FLOW.lowflow.minima(window="within", missing="strict"))
    for model in (
        found.lowflow.fit("pe3", standard="usgs"),
        found.lowflow.fit(distribution="pe3", standard="usgs"),
    ):
        assert (model.attrs["distributions"], model.attrs["method"]) == ("pe3", "moments")


def test_a_fit_neither_follows_nor_claims_the_standard_of_its_sample():
    model = FLOW.lowflow.minima(standard="usgs").lowflow.fit()
    assert model.attrs["distributions"] == "pe3"
    assert "standard" not in model.attrs


def test_change_follows_the_standard():
    sample, periods = FLOW.lowflow.minima(**USGS_YEARS), [(2001, 2011), (2012, 2023)]
    xr.testing.assert_equal(
        sample.lowflow.change(*periods, standard="usgs", n_resamples=None),
        sample.lowflow.change(*periods, distribution="lp3", method="moments", n_resamples=None),
    )


def test_an_unknown_standard_is_refused():
    with pytest.raises(ValueError, match="Unknown standard 'epa'"):
        FLOW.lowflow.minima(standard="epa")

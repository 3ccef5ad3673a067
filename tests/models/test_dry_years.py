"""What counts as a dry year is the same wherever it is asked."""

import numpy as np
import pytest
import xarray as xr

from tests.support import annual, close, has, river, series
from xlowflow import LowflowWarning, Status

WET = 1 + np.random.default_rng(1).gamma(4, 0.5, 60)


def with_lows(low, years):
    values = WET.copy()
    values[years] = low
    return annual(values)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_flow_at_the_zero_threshold_is_dry(dtype):
    values = 1 + river(3652, 1)[:, 0]
    values[200:210] = 0.3
    flow = series(values.astype(dtype))
    close(flow.lowflow.minima([1, 7]).lowflow.fit(zero_threshold=0.3).p_zero, 0.1)
    close(flow.lowflow.indices("dry_share", zero_threshold=0.3).dry_share, 10 / 3652)
    assert (flow.lowflow.fit_troughs(duration=[1, 7], zero_threshold=0.3).p_zero > 0).all()


def test_a_whole_period_of_round_off_is_dry():
    periods, options = ((1981, 2010), (2011, 2040)), {"distribution": "lp3", "n_resamples": None}
    drying = with_lows(1e-10, np.r_[:6, 30:60]).lowflow.change(*periods, **options)
    assert drying.future_return_period == 1
    wetting = with_lows(1e-10, slice(30)).lowflow.change(*periods, **options)
    assert wetting.relative_change.isnull()
    assert has(wetting.status, Status.DRY_REFERENCE)


def test_round_off_is_dry_in_the_checks_of_fit():
    tiny, exact = (
        with_lows(low, slice(None, None, 2)).lowflow.fit("gamma").lowflow.goodness_of_fit()
        for low in (1e-10, 0)
    )
    assert tiny.split_observed == 15
    xr.testing.assert_equal(tiny, exact)


def test_the_jackknife_claims_no_certainty_of_a_dry_level():
    limits = with_lows(0, slice(9)).lowflow.fit().lowflow.interval(10, method="jackknife")
    assert limits.estimate == 0
    assert has(limits.status, Status.NO_INTERVAL)


def test_a_censored_fit_calls_no_perennial_river_dry():
    model = annual((WET - 1) ** 3).lowflow.fit("normal", method="ml", zeros="censored")
    with pytest.warns(LowflowWarning, match="clipped"):
        level = model.lowflow.return_level(10, with_status=True)
    assert (level.return_level, level.status) == (0, Status.CLIPPED)

"""Fits, events and Jakubowski's methods, in memory."""

import numpy as np
import xarray as xr
from scipy import stats

import xlowflow  # noqa: F401
from tests.benchmarks.tools import flows, in_new_process, seconds, show, side_by_side, target


def fits(folder):
    from lmoments3 import distr
    from xclim.indices.stats import fit, parametric_quantile

    values = stats.genextreme.rvs(0.1, 10, 2, (40, 20_000), random_state=0)
    sample = xr.DataArray(values, dims=("year", "cell"))
    dated = sample.rename(year="time").assign_coords(
        time=xr.date_range("1981", periods=40, freq="YS")
    )
    cases = (
        ("pe3", "lmoments", distr.pe3, "PWM", 2000, 50),
        ("gev", "ml", "genextreme", "ML", 100, 200),
    )
    for name, method, theirs, their_method, cells, wanted in cases:
        ours = (
            seconds(
                lambda n=name, m=method: sample.lowflow.fit(n, method=m).lowflow.return_level(10), 3
            )
            / 20_000
        )
        xclim = (
            seconds(
                lambda d=theirs, m=their_method, c=cells: parametric_quantile(
                    fit(dated[:, :c], d, m), 0.1
                ),
                2,
            )
            / cells
        )
        show(f"{name} by {method}, a cell", ours * 1e6, f"us (xclim: {xclim * 1e6:.0f})")
        target(f"{name} by {method}: xclim / xlowflow", xclim / ours, at_least=wanted)
    program = (
        "x = xr.DataArray(np.random.default_rng(0).gamma(9, size=(40, 10000)), dims=('year', "
        "'cell'))\n"
    )
    for method in ("pivotal", "bootstrap"):
        elapsed, peak = in_new_process(
            f"{program}x.lowflow.fit().lowflow.interval(10, method={method!r})"
        )
        show(f"1,000 resamples of 10,000 cells, {method}", elapsed)
        target("    peak memory", peak, at_most=1000, unit="MB")


def events(folder):
    flow = flows((50, 50))
    quantile, ours = side_by_side(
        [lambda: np.quantile(flow.values, 0.3, axis=0), flow.lowflow.events], 5
    )
    show("np.quantile of 2,500 cells x 40 years", quantile)
    target("Q70 and pooled events / np.quantile", ours / quantile, at_most=2)


def jakubowski(folder):
    # The same 27 ten times over, since stations differ in their number of events.
    stations = flows((1, 27), 36).squeeze("y").isel(x=np.arange(270) % 27)
    one = stations[:, 0]
    deficits = one.lowflow.events().deficit.dropna("event").values
    scipy = seconds(lambda: stats.genextreme.fit(deficits / deficits.mean()))
    show(f"one genextreme.fit of {len(deficits)} events", scipy)
    calls = {
        "100-threshold sweep": lambda flow: flow.lowflow.threshold_stability(
            exceedance=np.linspace(90, 55, 100)
        ),
        "shift search": lambda flow: flow.lowflow.events().lowflow.fit_bivariate(),
    }
    for name, call in calls.items():
        target(
            f"{name}, one station / genextreme.fit",
            seconds(lambda c=call: c(one), 2) / scipy,
            at_most=100,
        )
        few, many = (seconds(lambda c=call, n=n: c(stations[:, :n]), 1) / n for n in (27, 270))
        show(f"{name}, a station of 27", few)
        show(f"{name}, a station of 270 / of 27", many / few, "x")

"""From files to the 7Q10."""

import numpy as np
import xarray as xr

import xlowflow
from tests.benchmarks.tools import (
    in_new_process,
    mostly_sea,
    one_file,
    seconds,
    show,
    side_by_side,
    target,
)


def opened(path):
    return xr.open_dataset(path, chunks={"time": 365})["dis"]


def design(path, duration=7, opener=opened):
    return lambda: opener(path).lowflow.design_flow(duration).compute()


def main_case(folder):
    from lmoments3 import distr
    from xclim.indices.stats import frequency_analysis

    path = one_file(folder, "case")

    def with_xclim():
        return frequency_analysis(
            opened(path), "min", 10, distr.pe3, window=7, freq="YS", method="PWM"
        ).compute()

    def with_xarray():
        opened(path).rolling(time=7, center=True).mean().resample(time="YS").min().compute()

    def reading():
        opened(path).max("time", skipna=False).compute()

    works = [reading, design(path, opener=xlowflow.open_flow), design(path)]
    read, ours, by_xarray, theirs = np.min(
        [[*side_by_side(works, 5), seconds(with_xclim, 1)] for _ in range(3)], axis=0
    )
    show("just reading 100 x 100 cells x 40 years", read)
    show("xlowflow, to the 7Q10", ours)
    show("the same, opened by xarray", by_xarray)
    show("xclim frequency_analysis", theirs)
    show("plain xarray, to the minima only", seconds(with_xarray, 2))
    target("xclim / xlowflow", theirs / ours, at_least=20)
    target("xlowflow / reading", ours / read, at_most=3)
    alike = opened(path).lowflow.design_flow(window="trailing", missing="ignore", clip=False)
    difference = abs(alike.values / with_xclim().squeeze().values - 1).max()
    show("largest difference from xclim, under its conventions", difference, "relative")


def _with_gaps(flow):
    """A gap of 1 to 20 days in one cell-year of twenty."""
    rng = np.random.default_rng(0)
    year, y, x = np.nonzero(rng.random((40, 100, 100)) < 0.05)
    start, length = year * 365 + rng.integers(0, 345, len(year)), rng.integers(1, 21, len(year))
    for day in range(20):
        flow.values[(start + day)[day < length], y[day < length], x[day < length]] = np.nan
    return flow


def shapes(folder):
    path = one_file(folder, "case")
    turned = one_file(folder, "turned", alter=lambda flow: flow.transpose("y", "x", "time"))
    works = [
        design(path),
        design(path, [1, 7, 30, 60, 90, 180, 365]),
        design(one_file(folder, "sea", alter=mostly_sea)),
        design(one_file(folder, "gaps", alter=_with_gaps)),
        design(turned, opener=xlowflow.open_flow),
    ]
    base, seven, sea, gaps, station_first = side_by_side(works, 10)
    show("one duration, complete grid", base)
    target("seven durations / one", seven / base, at_most=4)
    target("70% sea / full", sea / base, at_most=1)
    target("gaps in 5% of cell-years / complete", gaps / base, at_most=2)
    show("station first, through open_flow / time first", station_first / base, "x")


def scaling(folder):
    def measure(name, shape, years):
        path = one_file(folder, name, shape, years)
        work = f"xlowflow.open_flow({str(path)!r}).lowflow.design_flow().compute()"
        return seconds(
            lambda: xlowflow.open_flow(path).lowflow.design_flow().compute(), 3
        ), in_new_process(work)[1]

    base = measure("short", (100, 100), 20)
    show("peak memory, 10,000 cells x 20 years", base[1], "MB")
    for name, shape, years in ("cells", (250, 400), 20), ("years", (100, 100), 200):
        elapsed, peak = measure(f"many-{name}", shape, years)
        target(f"ten times the {name}: time", elapsed / base[0], at_most=11)
        show(f"ten times the {name}: peak memory", peak, "MB")

"""The standardized index against xclim's, and the memory of the daily drought mask."""

import numpy as np

import xlowflow  # noqa: F401
from tests.benchmarks.tools import flows, in_new_process, show, side_by_side, target


def standardized(folder):
    from xclim.indices import standardized_streamflow_index
    from xclim.indices.stats import standardized_index

    flow = flows((40, 50))
    flow = flow.assign_coords(time=np.datetime64("1981-01-01", "ns") + (flow.time - flow.time[0]))
    flow = flow.sel(time=slice(None, "2019")).assign_attrs(units="m3 s-1")

    def xclim(flow, months):
        fit = {"dist": "gamma", "method": "ML", "zero_inflated": True, "fitkwargs": {"floc": 0}}
        return standardized_index(flow, "MS", months, **fit, cal_start=None, cal_end=None)

    few = flow[:, 0].astype(float).assign_attrs(flow.attrs)
    for months in (1, 3):
        difference = abs(few.lowflow.standardized(months) - xclim(few, months))
        show(f"largest difference from xclim, {months} month(s)", float(difference.max()), "")
    for name, own in ("daily", flow), ("monthly", flow.resample(time="MS").mean()):
        ours, theirs = side_by_side([own.lowflow.standardized, lambda q=own: xclim(q, 3)], 2)
        show(f"2,000 cells x 39 years of {name} flow", ours, f"s (xclim: {theirs:.3g})")
        target(f"from {name} flow: xclim / xlowflow", theirs / ours, at_least=20)
    few = flow[:, 0, :20]
    ours, theirs = side_by_side(
        [
            lambda: flow.lowflow.standardized(distribution="gev"),
            lambda: standardized_streamflow_index(few, window=3),
        ],
        1,
    )
    ratio = (theirs / few.size) / (ours / flow.size)
    target("GEV, a cell: xclim's likelihood / our L-moments", ratio, at_least=20)


def drought_share(folder):
    for rows in (50, 200):
        elapsed, peak = in_new_process(
            f"flow = xlowflow.tutorial.synthetic_grid({rows}, 200, lazy=True)\n"
            "flow.lowflow.in_drought().mean(['lat', 'lon']).compute()"
        )
        show(f"share in drought of {rows * 200 * 14610 * 4 / 1e9:.1f} GB of flow", elapsed)
        target("    peak memory", peak, at_most=1000, unit="MB")

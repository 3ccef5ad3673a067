"""Input larger than the memory that it may use."""

import subprocess
import sys

import dask.array as da
import numpy as np
import xarray as xr

from tests.benchmarks.tools import (
    in_new_process,
    mostly_sea,
    one_year,
    seconds,
    show,
    target,
    yearly_files,
)

SHAPE = (320, 320)  # 6 GB in 40 years


def _plain(folder):
    return f"flow = xlowflow.open_flow({yearly_files(folder, 'large', SHAPE, zlib=False)!r})\n"


def _compressed(folder):
    return yearly_files(folder, "large-zlib", SHAPE, zlib=True, alter=mostly_sea)


def memory(folder):
    calls = {
        "just reading": ("flow.max('time', skipna=False)", None),
        "7Q10": ("flow.lowflow.design_flow()", 1000),
        "Q70": ("flow.lowflow.exceeded(70)", 1500),
        "events, by year": ("flow.lowflow.events().lowflow.annual().deficit", 1500),
        "troughs, to a level": ("flow.lowflow.fit_troughs().lowflow.return_level(10)", 1500),
        "indices": ("flow.lowflow.indices()", 1500),
    }
    opening = _plain(folder)
    for name, (call, limit) in calls.items():
        elapsed, peak = in_new_process(f"{opening}{call}.compute()")
        show(f"6 GB, {name}: time", elapsed)
        if limit:
            target(f"6 GB, {name}: peak memory", peak, at_most=limit, unit="MB")
    program = f"xlowflow.open_flow({_compressed(folder)!r}).lowflow.design_flow().compute()"
    elapsed, peak = in_new_process(program)
    show("6 GB compressed and 70% sea, 7Q10: time", elapsed)
    target("6 GB compressed and 70% sea, 7Q10: peak memory", peak, at_most=1000, unit="MB")


def _one_global_year(folder):
    """A 0.1 degree grid, made of copies of a small one with 70% sea."""
    if not (path := folder / "globe.nc").exists():
        part = mostly_sea(one_year(1801, (180, 360)))
        days = da.from_array(part.values, chunks=(1, -1, -1))
        values = days.map_blocks(np.tile, (1, 10, 10), chunks=(1, 1800, 3600), meta=days._meta)
        storage = {"chunksizes": (1, 1800, 3600), "zlib": True, "complevel": 1}
        flow = xr.DataArray(values, {"time": part.time}, part.dims, part.name, part.attrs)
        flow.to_netcdf(path, encoding={part.name: storage})
    return str(path)


def globe(folder):
    program = f"xlowflow.open_flow({_one_global_year(folder)!r}).lowflow.minima().compute()"
    elapsed, peak = in_new_process(program)
    show("one year of 1800 x 3600 cells, to the minima", elapsed, f"s, {peak:.0f} MB")


def gathering(folder):
    """Three ways to give each cell its whole record, on compressed files."""
    opening = f"flow = xlowflow.open_flow({_compressed(folder)!r})\n"
    slab = f"xr.open_mfdataset({_compressed(folder)!r}, chunks={{'time': -1, 'y': 10}}).dis[:, :10]"
    ways = {
        "staged on disk": (f"{opening}flow.lowflow.exceeded(70).compute()", 1),
        "Dask's rechunk": (
            f"{opening}flow.chunk(time=-1, y=2, x=-1).lowflow.exceeded(70).compute()",
            1,
        ),
        "32 slabs read apart (from one)": (f"{slab}.compute().lowflow.exceeded(70)", 32),
        "one streaming pass, of the several a quantile needs": (
            f"{opening}flow.max('time').compute()",
            1,
        ),
    }
    for name, (program, factor) in ways.items():
        elapsed, peak = in_new_process(program)
        show(f"Q70, {name}", elapsed * factor, f"s, {peak:.0f} MB")


def schedulers(folder):
    inputs = {
        "0.6 GB": yearly_files(folder, "zlib", (100, 100), zlib=True),
        "6 GB": _compressed(folder),
    }
    for size, pattern in inputs.items():
        for scheduler in ("threads", "processes"):
            command = [
                sys.executable,
                "-m",
                "xlowflow",
                "map",
                pattern,
                "-o",
                str(folder / "out.nc"),
            ]
            command += ["--workers", "2", "--scheduler", scheduler]
            elapsed = seconds(
                lambda c=command: subprocess.run(c, check=True, capture_output=True), 2
            )
            show(f"xlowflow map, {size} compressed, {scheduler}", elapsed)


def graph(folder):
    time = xr.date_range("1951-01-01", "2100-12-31")
    for chunks in (365, 150, 150), (1, -1, -1):
        values = da.zeros((len(time), 1800, 3600), chunks=chunks, dtype="f4")
        flow = xr.DataArray(values, {"time": time}, ("time", "lat", "lon"))
        for name in ("design_flow", "events"):
            results = []
            elapsed = seconds(
                lambda f=flow, n=name, r=results: r.append(getattr(f.lowflow, n)()), 1
            )
            per_chunk = len(results[0].__dask_graph__()) / values.npartitions
            show(
                f"global 0.1 degree, 150 years, {chunks}, {name}",
                elapsed,
                f"s, {per_chunk:.1f} tasks a chunk",
            )

"""Input files, clocks and printing."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

PEAK = "print([l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')][0])"


def side_by_side(works, repeats):
    """The best seconds of each. They take turns, so that a slow spell of the machine hits all."""
    times = np.empty((repeats, len(works)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        works[index]()
        times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0)


def seconds(work, repeats=5):
    """The best of several runs, after which the files are in the page cache."""
    return side_by_side([work], repeats)[0]


def in_new_process(code):
    """Seconds and peak resident megabytes (Linux) of code run on two threads."""
    prelude = (
        "import warnings, time, dask, numpy as np, xarray as xr, xlowflow\n"
        "warnings.simplefilter('ignore'); dask.config.set(num_workers=2)\n"
        "start = time.perf_counter()\n"
    )
    program = f"{prelude}{code}\nprint(time.perf_counter() - start)\n{PEAK}"
    run = subprocess.run([sys.executable, "-c", program], stdout=subprocess.PIPE, check=True)
    elapsed, peak = run.stdout.split()[-2:]
    return float(elapsed), int(peak) * 1024 / 1e6


@contextmanager
def showing_stolen_time():
    """The host of a virtual machine may withhold its cores, which hits two threads hardest."""

    def ticks():
        stat = Path("/proc/stat")
        fields = stat.read_text().split()[1:9] if stat.exists() else [0] * 8
        user, nice, system, *_, stolen = map(int, fields)
        return np.array([user + nice + system, stolen])

    before = ticks()
    yield
    working, stolen = ticks() - before
    if stolen:
        show("processor time that the host withheld", 100 * stolen / (working + stolen), "%")


def show(name, value, unit="s"):
    print(f"  {name:<58}{value:9.3g} {unit}", flush=True)


def target(name, value, *, at_least=None, at_most=None, unit="x"):
    met = value >= at_least if at_most is None else value <= at_most
    wanted = f">= {at_least}" if at_most is None else f"<= {at_most}"
    show(name, value, f"{unit:<3}(target {wanted}: {'met' if met else 'MISSED'})")


def one_year(year, shape):
    """Positive float32 flows with seasons, persistence and no gaps."""
    time_axis = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    rng = np.random.default_rng(year)
    noise = rng.standard_normal((*shape, len(time_axis)), dtype=np.float32)
    logs = lfilter(np.float32([0.25]), np.float32([1, -0.95]), noise)
    logs += np.cos(np.linspace(0, 2 * np.pi, len(time_axis), dtype=np.float32))
    values = np.ascontiguousarray(np.moveaxis(np.exp(logs), -1, 0))
    attrs = {"units": "m3 s-1", "standard_name": "water_volume_transport_in_river_channel"}
    return xr.DataArray(values, {"time": time_axis}, ("time", "y", "x"), "dis", attrs)


def flows(shape, years=40):
    return xr.concat([one_year(1801 + i, shape) for i in range(years)], "time")


def one_file(folder, name, shape=(100, 100), years=40, alter=lambda flow: flow):
    path = folder / f"{name}.nc"
    if not path.exists():
        alter(flows(shape, years)).to_netcdf(path)
    return path


def yearly_files(folder, name, shape, years=40, *, zlib, alter=lambda flow: flow):
    """One file a year, in chunks of one day."""
    for year in range(1801, 1801 + years):
        if not (path := folder / f"{name}_{year}.nc").exists():
            storage = {"chunksizes": (1, *shape), "zlib": zlib, "complevel": int(zlib)}
            alter(one_year(year, shape)).to_netcdf(path, encoding={"dis": storage})
    return str(folder / f"{name}_????.nc")


def mostly_sea(flow):
    """Islands that take 30% of the grid."""
    y, x = (xr.DataArray(np.linspace(0, 1, flow.sizes[d]), dims=d) for d in "yx")
    height = np.sin(7 * x + 3 * y) * np.cos(9 * y) + 0.5 * np.sin(17 * x * y)
    return flow.where(height > height.quantile(0.7).item())

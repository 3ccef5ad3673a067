"""Opening many files, against what the NetCDF library needs to open and close each."""

import glob
import time
import tracemalloc

import netCDF4
import numpy as np

import xlowflow
from tests.benchmarks.tools import show, target


def write(path, sizes, dims, first_day, days, labels):
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in {"time": days, **sizes}.items():
            file.createDimension(dim, size)
        file.createVariable("time", "f8", "time").units = "days since 1981-01-01"
        file["time"][:] = first_day + np.arange(days)
        for name, (over, values) in labels.items():
            file.createVariable(name, np.asarray(values).dtype, over)[...] = values
        file.createVariable("streamflow", "f4", dims, zlib=True).units = "m3 s-1"
        file["streamflow"][:] = 1


def one_day(path, number):
    labels = {"lat": ("lat", np.arange(20.0)), "lon": ("lon", np.arange(30.0))}
    write(path, {"lat": 20, "lon": 30}, ("time", "lat", "lon"), number, 1, labels)


def one_station(path, number):
    labels = {"station_id": ((), 7000 + number), "lat": ((), number / 10), "lon": ((), 5.0)}
    write(path, {}, ("time",), 0, 14610, labels)


def one_step_of_reaches(path, number):
    reaches = np.arange(200_000)
    labels = dict.fromkeys(("latitude", "longitude"), ("feature_id", np.float32(reaches / 1e4)))
    labels["feature_id"] = ("feature_id", 100 + reaches)
    write(path, {"feature_id": len(reaches)}, ("feature_id",), number, 1, labels)


def written(folder, writer, count):
    paths = [folder / f"{writer.__name__}_{number:04}.nc" for number in range(count)]
    for number, path in enumerate(paths):
        if not path.exists():
            writer(path, number)
    return sorted(glob.glob(str(folder / f"{writer.__name__}_*.nc")))[:count]


def milliseconds_a_file(work, paths):
    """Of the processor's time, at best in three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work(paths)
        times.append(time.process_time() - start)
    return 1000 * min(times) / len(paths)


def open_and_close(paths):
    for path in paths:
        netCDF4.Dataset(path).close()


def many_files(folder):
    for name, writer, count in (("one-day", one_day, 3650), ("one-station", one_station, 400)):
        paths = written(folder, writer, count)
        ours = milliseconds_a_file(xlowflow.open_flow, paths)
        target(f"{count} {name} files, each", ours, at_most=3, unit="ms")
        show(
            "  against netCDF4's open and close",
            ours / milliseconds_a_file(open_and_close, paths),
            "x",
        )
        tenth = milliseconds_a_file(xlowflow.open_flow, paths[: count // 10])
        target("  against each of a tenth as many", ours / tenth, at_most=1.2)
    paths = written(folder, one_step_of_reaches, 240)
    show(
        "240 one-step files of 200,000 reaches, each",
        milliseconds_a_file(xlowflow.open_flow, paths),
        "ms",
    )
    tracemalloc.start()
    xlowflow.open_flow(paths)
    target("  peak memory", tracemalloc.get_traced_memory()[1] / 1e6, at_most=50, unit="MB")
    tracemalloc.stop()

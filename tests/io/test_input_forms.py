"""The same flows, in every form that they come in, give the same minima."""

import datetime

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlowflow
from tests.support import close, river, series

# Hundredths, so that packing is exact.
FLOW = series(np.round(river(1095, 2), 2), units="m3 s-1").assign_coords(station=["a", "b"])
FLOW[200:203, 0] = np.nan
TIME = FLOW.indexes["time"]
EXPECTED = FLOW.lowflow.minima([1, 7])
HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")


def stamped(stamps, **attrs):
    return FLOW.assign_coords(time=("time", stamps, attrs))


def in_steps(hours, offset=0, **zone):
    """Sub-daily values that swing about each day's mean."""
    steps = 24 // hours
    values = (
        np.repeat(FLOW.values, steps, axis=0) * np.tile([0.5, 1.5], len(TIME) * steps // 2)[:, None]
    )
    time = pd.date_range(TIME[0] + offset * HOUR, periods=len(values), freq=f"{hours}h", **zone)
    return xr.DataArray(
        values, {"time": time, "station": FLOW.station}, name="flow", attrs=FLOW.attrs
    )


def hourly_across_daylight_saving():
    time = pd.date_range("2001-01-01", "2003-12-31 23:00", freq="h", tz="Europe/Warsaw")
    return xr.DataArray(
        FLOW.sel(time=time.tz_localize(None).normalize()).values,
        {"time": time, "station": FLOW.station},
    )


IN_MEMORY = {
    "named date, and last": lambda: FLOW.rename(time="date").T,
    "from pandas": lambda: xr.DataArray(FLOW.to_pandas().rename_axis("index")),
    "beside its dimension": lambda: FLOW.rename(time="valid_time").swap_dims(valid_time="step"),
    "with a scalar issue time": lambda: FLOW.assign_coords(issued=TIME[0]),
    "reversed": lambda: FLOW[::-1].chunk(time=100),
    "shuffled": lambda: FLOW[np.random.default_rng(0).permutation(1095)].chunk(time=400),
    "at 23:00": lambda: stamped(TIME + 23 * HOUR),
    "at 23:59:59": lambda: stamped(TIME + DAY - pd.Timedelta("1s")),
    "at any hour": lambda: stamped(TIME + (6 + np.arange(1095) % 5) * HOUR),
    "10 ms early": lambda: stamped(TIME - np.arange(1095) % 2 * pd.Timedelta("10ms")),
    "in float32 seconds": lambda: stamped(
        np.float32(978307200 + 86400 * np.arange(1095)), units="seconds since 1970-01-01"
    ),
    "in a time zone": lambda: FLOW.assign_coords(time=TIME.tz_localize("Pacific/Auckland")),
    "as strings": lambda: stamped(TIME.strftime("%Y-%m-%d").to_numpy(dtype=str)),
    "as Python dates": lambda: stamped([datetime.date(t.year, t.month, t.day) for t in TIME]),
    "as periods": lambda: FLOW.assign_coords(time=TIME.to_period()),
    "as numbers": lambda: stamped(
        np.arange(1095) + 0.5, units="days since 2001-1-1", calendar="365_day"
    ),
    "past 2262": lambda: stamped(xr.date_range("2401", periods=1095, use_cftime=True)),
    "from year 1": lambda: stamped(xr.date_range("0001", periods=1095, calendar="noleap")),
    "6-hourly": lambda: in_steps(6).fillna(9.97e36).chunk(time=1001),
    "hourly, on the half hour": lambda: in_steps(1, 0.5),
    "hourly, across daylight saving": hourly_across_daylight_saving,
    "6-hourly amounts": lambda: (in_steps(6) / 4).assign_attrs(
        cell_methods="area: mean time: sum", units="mm"
    ),
    "with codes": lambda: FLOW.fillna(-999.9).astype("f4"),
    "packed and undecoded": lambda: (
        (100 * FLOW)
        .round()
        .fillna(32767)
        .astype("i2")
        .assign_attrs(scale_factor=0.01, _FillValue=32767)
    ),
    "big-endian": lambda: FLOW.astype(">f4"),
    "masked": lambda: FLOW.copy(
        data=da.from_array(np.ma.masked_equal(FLOW.fillna(7777).values, 7777), 300)
    ),
    "as objects": lambda: FLOW.astype(object).where(FLOW.notnull(), None),
    "in a Dataset": lambda: xr.Dataset(
        {"precip": FLOW.assign_attrs(units="mm/d") * 0, "Qout": FLOW}
    ),
    "at 23:59, and once at 23:58": lambda: stamped(
        TIME + DAY - pd.to_timedelta(60 + 60 * (np.arange(1095) == 9), "s")
    ),
    "already daily": lambda: stamped(TIME + DAY).lowflow.daily(stamp="end"),
}
STAMPED_AT_THE_END = {
    "daily": lambda: stamped(TIME + DAY),
    "daily, at 06:00": lambda: stamped(TIME + 30 * HOUR),
    "6-hourly": lambda: in_steps(6, 6),
    "already placed": lambda: FLOW.lowflow.daily(),
}


def assert_expected(flow, **options):
    found = flow.lowflow.minima([1, 7], **options)
    close(found.transpose("duration", "year", ...), EXPECTED, 1e-6)


@pytest.mark.parametrize("form", IN_MEMORY)
def test_forms_in_memory(form):
    assert_expected(IN_MEMORY[form]())


@pytest.mark.parametrize("form", STAMPED_AT_THE_END)
def test_stamps_at_the_end(form):
    xr.testing.assert_allclose(STAMPED_AT_THE_END[form]().lowflow.daily(stamp="end"), FLOW)


def ragged(indexed):
    table = (
        FLOW.to_series()
        .dropna()
        .reset_index()
        .sort_values("time" if indexed else ["station", "time"])
    )
    data = xr.Dataset(
        {
            "flow": ("obs", table["flow"].to_numpy(), FLOW.attrs),
            "time": ("obs", table["time"].to_numpy()),
        },
        {"name": ("station", [b"a", b"b"], {"cf_role": "timeseries_id"})},
    )
    if indexed:
        return data.assign(
            index=(
                "obs",
                (table["station"] == "b").to_numpy(dtype=int),
                {"instance_dimension": "station"},
            )
        )
    return data.assign(row_size=("station", [1092, 1095], {"sample_dimension": "obs"}))


def with_bounds(stamps=TIME + DAY, start=TIME):
    data = (
        stamped(stamps, bounds="time_bnds")
        .to_dataset()
        .assign(time_bnds=(("time", "nv"), np.c_[start, start + DAY]))
    )
    data.time.encoding["units"] = "hours since 2001-01-01"
    return data


def after_an_initial_state():
    first = with_bounds(TIME).isel(time=[0])
    first["time_bnds"] = first.time_bnds.copy(data=[[TIME[0], TIME[0]]])
    return xr.concat([first, with_bounds()], "time")


def one_step_with_bounds():
    last = with_bounds().isel(time=[-1])
    return last.assign(flow=last.flow.isel(time=0, drop=True))


def ragged_with_bounds():
    data = ragged(False)
    data["edges"] = (("obs", "nv"), np.c_[data.time, data.time + DAY])
    data["time"] = (data.time + DAY).assign_attrs(bounds="edges")
    data.time.encoding["units"] = "days since 2001-01-01"
    return data


def in_counts(dtype, empty, **attrs):
    """Packed by hand, with no declared fill value."""
    offset = attrs.get("add_offset", 0)
    counts = ((FLOW - offset) / attrs["scale_factor"]).round().fillna(empty).astype("i8")
    return counts.astype(dtype).assign_attrs(attrs)


def encoded(flow, **encoding):
    flow = flow.copy()
    flow.encoding = encoding
    return flow


ON_DISK = {
    "a file a year, out of order": lambda: [
        FLOW.sel(time=year) for year in ("2003", "2001", "2002")
    ],
    "a file a station": lambda: [FLOW.sel(station=name) for name in "ab"],
    "a file a station and year": lambda: [
        FLOW.sel(station=[name], time=year) for name in "ab" for year in ("2001", "2002", "2003")
    ],
    "packed": lambda: [
        encoded(FLOW, dtype="i2", scale_factor=0.01, add_offset=100.0, _FillValue=-32767, zlib=True)
    ],
    "with a valid range": lambda: [
        encoded(
            FLOW.fillna(300).assign_attrs(valid_range=np.int16([0, 20000])),
            dtype="i2",
            scale_factor=0.01,
            _FillValue=-1,
        )
    ],
    "with time bounds": lambda: [with_bounds()],
    "with bounds around midnight": lambda: [with_bounds(TIME, TIME - 12 * HOUR)],
    "with bounds, after an initial state": lambda: [after_an_initial_state()],
    "with bounds, and a one-step file": lambda: [
        with_bounds().isel(time=slice(-1)),
        one_step_with_bounds(),
    ],
    "ragged, with bounds": lambda: [ragged_with_bounds()],
    "on a local clock": lambda: [
        stamped(np.arange(1095), units="days since 2001-01-01 00:00:00 +10:00")
    ],
    "with the default fill value": lambda: [
        in_counts("i2", -32767, scale_factor=0.01, add_offset=328.0)
    ],
    "unsigned, with a valid range": lambda: [
        in_counts("i2", 65535, scale_factor=0.01, _Unsigned="true", valid_range=np.int16([0, -2]))
    ],
    "with positions in two precisions": lambda: [
        FLOW[:500].assign_coords(lat=("station", [50.1, 50.2])),
        FLOW[500:].assign_coords(lat=("station", np.float32([50.1, 50.2]))),
    ],
    "beside a humidity named q": lambda: [
        xr.Dataset({"q": (0 * FLOW).assign_attrs(units="kg kg-1"), "river_q": FLOW})
    ],
    "contiguous ragged": lambda: [ragged(False)],
    "indexed ragged": lambda: [ragged(True)],
    "one-step files after a long one": lambda: [
        FLOW[:-2],
        FLOW[-2],
        FLOW[-1].drop_vars("time").to_dataset().assign_coords(time=TIME[-1:]),
    ],
    "across 2262": lambda: [
        (flow := stamped(xr.date_range("2261", periods=1095, use_cftime=True)))[:300],
        flow[300:],
    ],
    "found by its units": lambda: [xr.Dataset({"x1": FLOW, "x2": FLOW.assign_attrs(units="K")})],
}


@pytest.mark.parametrize("form", ON_DISK)
def test_forms_on_disk(form, tmp_path):
    for number, part in enumerate(ON_DISK[form]()):
        part.to_netcdf(tmp_path / f"part{number}.nc")
    flow = xlowflow.open_flow(tmp_path / "part*.nc")
    assert flow.chunks
    assert_expected(flow)
    xr.testing.assert_equal(
        flow.lowflow.daily().time[[0, -1]].dt.dayofyear.drop_vars("time"),
        xr.DataArray([1, 365], dims="time"),
    )


@pytest.mark.parametrize(
    "form",
    ["on a local clock", "with the default fill value", "with a valid range", "with time bounds"],
)
def test_forms_that_xarray_opened(form, tmp_path):
    ON_DISK[form]()[0].to_netcdf(tmp_path / "flow.nc")
    found = xr.load_dataset(tmp_path / "flow.nc").lowflow.daily()
    xr.testing.assert_allclose(found, FLOW)


def test_a_zero_that_is_packed_to_the_lowest_count_is_a_flow(tmp_path):
    flow = in_counts("i2", -32767, scale_factor=0.01, add_offset=327.67)
    flow.to_netcdf(tmp_path / "flow.nc")
    close(xlowflow.open_flow(tmp_path / "flow.nc"), FLOW.fillna(0), atol=1e-9)


def test_joined_files_save_without_the_first_ones_packing(tmp_path):
    encoded(FLOW[:500], dtype="i2", scale_factor=0.01, _FillValue=-1).to_netcdf(tmp_path / "a.nc")
    (100 * FLOW[500:]).assign_attrs(FLOW.attrs).to_netcdf(tmp_path / "b.nc")
    xlowflow.open_flow(tmp_path / "?.nc").to_netcdf(tmp_path / "joined.nc")
    close(xr.load_dataarray(tmp_path / "joined.nc")[500:], 100 * FLOW[500:])


def test_the_chosen_time_axis_lasts(tmp_path):
    FLOW.assign_coords(valid_time=("time", TIME + DAY)).to_netcdf(tmp_path / "flow.nc")
    flow = xlowflow.open_flow(tmp_path / "flow.nc", time_dim="valid_time")
    assert (flow.lowflow.daily(stamp="end").valid_time == TIME).all()


def test_a_zarr_store_and_tiles_of_a_grid(tmp_path):
    FLOW.to_dataset().to_zarr(tmp_path / "flow.zarr")
    assert_expected(xlowflow.open_flow(tmp_path / "flow.zarr"))
    grid = xlowflow.tutorial.synthetic_grid(4, 4, years=1)
    for number, tile in enumerate([grid[:, 2:], grid[:, :2]]):
        tile.to_netcdf(tmp_path / f"tile{number}.nc")
    xr.testing.assert_equal(xlowflow.open_flow(tmp_path / "tile?.nc"), grid)


def test_months_since(tmp_path):
    time = (
        "time",
        np.arange(24) + 0.5,
        {"units": "months since 1661-01-01", "calendar": "proleptic_gregorian"},
    )
    xr.Dataset({"dis": ("time", np.arange(24.0))}, {"time": time}).to_netcdf(tmp_path / "isimip.nc")
    assert xlowflow.open_flow(tmp_path / "isimip.nc").lowflow.minima(
        "1M"
    ).to_series().to_dict() == {1661: 0, 1662: 12}


def test_a_lacking_step_makes_no_false_low():
    found = series(
        [2, 2, 2, np.nan, 2, -9999, 1e20, 2], freq="6h", cell_methods="time: sum", units="mm"
    ).lowflow.daily()
    close(found, [8, np.nan])
    assert found.units == "mm d-1"


def test_the_grid_mapping_and_auxiliary_coordinates_are_kept(tmp_path):
    crs = xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude"})
    data = FLOW.assign_attrs(grid_mapping="crs", history="made by a model").to_dataset()
    data.assign(
        crs=crs, lat=("station", [1.0, 2]), station_name=("station", ["Šárka".encode(), b"b  "])
    ).to_netcdf(tmp_path / "in.nc")
    found = xlowflow.open_flow(tmp_path / "in.nc").lowflow.design_flow(
        min_years=3, distribution="lognormal"
    )
    assert (found.grid_mapping, found.lat.values.tolist(), found.station_name.values.tolist()) == (
        "crs",
        [1, 2],
        ["Šárka", "b"],
    )
    assert [line.split("(")[0].split()[-1] for line in found.history.splitlines()] == [
        "model",
        "minima",
        "fit",
        "return_level",
    ]


def test_stacked_cells_keep_their_index():
    grid = xlowflow.tutorial.synthetic_grid(2, 3, years=10)
    options = {"distribution": "lp3", "with_status": True}
    xr.testing.assert_equal(
        grid.stack(cell=["lat", "lon"]).lowflow.design_flow(**options).unstack(),
        grid.lowflow.design_flow(**options),
    )


@pytest.mark.parametrize(
    ("format", "keep", "message"),
    [
        ("NETCDF4", 0.9, "truncated"),
        ("NETCDF3_CLASSIC", 0.999, "truncated"),
        ("NETCDF3_64BIT", 0.5, "truncated"),
        ("NETCDF4", 0, "empty"),
    ],
)
def test_a_cut_file_is_refused_by_name(format, keep, message, tmp_path):
    FLOW.to_netcdf(path := tmp_path / "cut.nc", format=format)
    assert_expected(xlowflow.open_flow(path))
    (tmp_path / "short.nc").write_bytes(path.read_bytes()[: int(keep * path.stat().st_size)])
    with pytest.raises(ValueError, match=f"short.nc: .*{message}"):
        xlowflow.open_flow([path, tmp_path / "short.nc"])


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (lambda part: part.assign_attrs(units="cfs"), "b.nc: its flow is in units of 'cfs'"),
        (
            lambda _: stamped(TIME + 6 * HOUR).assign_coords(station=["c", "d"]),
            "a.nc: its time step or hour differs",
        ),
        (lambda part: with_bounds().isel(time=slice(500, None)), "b.nc: only one .* time bounds"),
        (lambda part: part.rename("dis"), "b.nc: it holds 'dis'"),
        (lambda part: part.convert_calendar("noleap"), "different calendars"),
        (lambda part: part.assign_coords(station=["b", "a"]), "b.nc: its cells differ"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(later, message, tmp_path):
    FLOW[:500].to_netcdf(tmp_path / "a.nc")
    later(FLOW[500:]).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match=message):
        xlowflow.open_flow(tmp_path / "*.nc")


UNLABELLED = FLOW.drop_vars("station").to_dataset().assign(code=("station", [7, 9]))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            [
                UNLABELLED.isel(time=slice(500)),
                UNLABELLED.isel(time=slice(500, None), station=[1, 0]),
            ],
            "1.nc: its cells differ",
        ),
        (
            [FLOW[:500, 0].assign_coords(run="past"), FLOW[500:, 0].assign_coords(run="future")],
            "1.nc: its cells differ",
        ),
        (
            [FLOW[:9].drop_attrs(deep=False), FLOW[9:99], FLOW[99:].assign_attrs(units="cfs")],
            "2.nc: its flow is in units of 'cfs'",
        ),
        (
            [
                FLOW[:9].assign_attrs(units="mm"),
                FLOW[9:].assign_attrs(units="mm", cell_methods="time: sum"),
            ],
            "1.nc: only one .* 'time: sum'",
        ),
        ([FLOW.rename("tas").assign_attrs(units="K")], "No variable looks like flow"),
        (
            [xr.Dataset({"runoff": FLOW.assign_attrs(units="mm"), "q_river": FLOW})],
            "'runoff', 'q_river'",
        ),
    ],
)
def test_files_that_would_be_misread_are_refused(parts, message, tmp_path):
    for number, part in enumerate(parts):
        part.to_netcdf(tmp_path / f"{number}.nc")
    with pytest.raises(ValueError, match=message):
        xlowflow.open_flow(tmp_path / "*.nc")


def test_other_files_are_refused_by_name(tmp_path):
    (tmp_path / "gauge.csv").write_text("date,flow\n2001-01-01,3\n")
    (tmp_path / "page.nc").write_text("<html>Not found</html>")
    for name, message in (
        ("gauge.csv", "pandas.*docs/loading.md"),
        ("page.nc", "not a NetCDF"),
        ("absent.nc", "no such file"),
    ):
        with pytest.raises((ValueError, FileNotFoundError), match=f"{name}: .*{message}"):
            xlowflow.open_flow(tmp_path / name)


def test_a_day_needs_three_quarters_of_its_steps():
    hours = np.arange(96.0)
    hours[24:30] = hours[48:55] = np.nan
    close(series(hours, freq="60min").lowflow.daily(), [11.5, 38.5, np.nan, 83.5])

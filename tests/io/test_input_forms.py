"""The same flows, in every form that files have, give the same minima."""

import numpy as np
import pytest
import xarray as xr

import xlowflow
from tests.forms import (
    DAY,
    FLOW,
    HOUR,
    TIME,
    assert_expected,
    encoded,
    in_counts,
    stamped,
    with_bounds,
)
from tests.support import close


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

"""Files that are damaged, or that do not belong together, are refused by name."""

import pytest
import xarray as xr

import xlowflow
from tests.forms import FLOW, HOUR, TIME, assert_expected, stamped, with_bounds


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
    ],
)
def test_files_that_do_not_belong_together_are_refused(later, message, tmp_path):
    FLOW[:500].to_netcdf(tmp_path / "a.nc")
    later(FLOW[500:]).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match=message):
        xlowflow.open_flow(tmp_path / "*.nc")


UNLABELLED = FLOW.drop_vars("station").to_dataset().assign(slope=("station", [0.7, 0.9]))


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
    (tmp_path / "gauge.csv").write_text("name,area\nThames,3\n")
    (tmp_path / "page.nc").write_text("<html>Not found</html>")
    for name, message in (
        ("gauge.csv", "no column of dates"),
        ("page.nc", "not a NetCDF"),
        ("absent.nc", "no such file"),
    ):
        with pytest.raises((ValueError, FileNotFoundError), match=f"{name}: .*{message}"):
            xlowflow.open_flow(tmp_path / name)

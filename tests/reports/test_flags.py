"""The status as booleans and in words."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.support import annual
from xlowflow import Status

WET = np.random.default_rng(0).gamma(9, size=30)
SAMPLE = annual(np.transpose([WET, WET * (np.arange(30) > 5), WET * np.nan]))
LEVELS = SAMPLE.lowflow.fit().lowflow.return_level(10, with_status=True)


@pytest.mark.parametrize(
    ("flag", "expected"),
    [
        (Status.DRY, [False, True, False]),
        ("Dry", [False, True, False]),
        ("ok", [True, False, False]),
        (Status.DRY | Status.NO_DATA, [False, True, True]),
        (["OK", Status.NO_DATA], [True, False, True]),
    ],
)
def test_a_flag_is_found_by_value_or_name(flag, expected):
    for data in LEVELS, LEVELS.status, LEVELS.where(LEVELS.return_level.notnull()):
        assert data.lowflow.has(flag).values.tolist() == expected


def test_a_masked_cell_has_no_data():
    masked = LEVELS.where(LEVELS.return_level > 0)
    assert masked.lowflow.reasons().values.tolist() == [
        "nothing to report",
        *["no usable data"] * 2,
    ]
    assert not masked.status.lowflow.has("dry").any()


def test_every_flag_survives_where():
    status = xr.DataArray([*map(int, Status), sum(Status)], dims="cell", name="status")
    assert status.where(status > 0).lowflow.reasons().values.tolist() == [
        Status(flags).describe() for flags in status.values.tolist()
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LEVELS.lowflow.has("dri"), "'DRY'"),
        (lambda: LEVELS.return_level.lowflow.has("dry"), "with_status=True"),
        (lambda: (LEVELS * 35.3).lowflow.has("dry"), "flags are lost"),
        (lambda: (-LEVELS).lowflow.reasons(), "arithmetic"),
        (
            lambda: LEVELS.assign(status=LEVELS.status + 2**30).astype("f4").lowflow.has("dry"),
            "single",
        ),
    ],
)
def test_a_status_that_cannot_be_read_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_format_1_called_years_without_a_drought_dry():
    saved = xr.load_dataset(Path(__file__).parents[1] / "saved/format-1/annual.nc")
    dry = (saved.status.values & int(Status.HAS_DRY_YEARS)) != 0
    assert dry.any()
    np.testing.assert_array_equal(saved.lowflow.has("has_dry_years"), dry)
    for part in saved, saved.status:
        part.attrs["tail"] = "upper"
    np.testing.assert_array_equal(saved.lowflow.has("drought_free_years"), dry)
    levels = saved.lowflow.return_level(10, with_status=True)
    assert not levels.lowflow.has(["has_dry_years", "dry"]).any()

"""Periods of years: given by their ends, or as windows around years that may differ by member."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlowflow.core import checks
from xlowflow.core.attributes import described
from xlowflow.core.notices import LowflowWarning
from xlowflow.kernels.arrays import Array
from xlowflow.samples.annual import from_series

Period = tuple[int, int]
Centres = int | Sequence[int] | Array | xr.DataArray | pd.Series
#: The share of a window's years that may be absent from the axis, as after dropna().
MOST_ABSENT = 0.1
DEFAULT_LENGTH = 30
CENTRE_ATTRS = described("central year of the window")


def whole_year(name: str, year: Any) -> int:
    return checks.whole(name, year, -checks.MOST_YEARS, checks.MOST_YEARS)


def read_period(years: Array, period: Any) -> tuple[str, Array]:
    """The period's label, and which of the years lie in it."""
    if not isinstance(period, tuple | list) or len(period) != 2:
        raise ValueError(
            f"A period must be its first and last year, as (1981, 2010), not {period!r}."
        )
    first, last = (whole_year("A period's year", year) for year in period)
    inside = (years >= first) & (years <= last)
    # A run that ends a year or two early is usual; a period that is largely absent is a mistake.
    if last < first or len(np.unique(years[inside])) < 0.5 * (last - first + 1):
        raise ValueError(
            f"The period {first} to {last} is not within the sample's years, {years.min():.0f} to "
            f"{years.max():.0f}. Give one that is."
        )
    return f"{first}-{last}", inside


@dataclass(frozen=True)
class Windows:
    """Windows of one length on the years of a sample."""

    years: Array
    length: int

    @classmethod
    def of(cls, years: Array, length: int) -> "Windows":
        return cls(years, checks.whole("length", length, 2, checks.MOST_YEARS, "years"))

    def first_year(self, centres: Any) -> Any:
        """An even window has one year more before its centre than after, as the minima's has."""
        return centres - self.length // 2

    def last_year(self, centres: Any) -> Any:
        return self.first_year(centres) + self.length - 1

    def inside(self, centres: Array) -> Array:
        """Over (*centres, year). A window that the record would cut short has no year at all."""
        first, last = self.first_year(centres)[..., None], self.last_year(centres)[..., None]
        inside = (self.years >= first) & (self.years <= last)
        held = inside.sum(axis=-1, keepdims=True) >= (1 - MOST_ABSENT) * self.length
        return inside & held & (first >= self.years.min()) & (last <= self.years.max())

    def are_whole(self, centres: Array) -> Array:
        return np.asarray(self.inside(centres).any(axis=-1))

    def problem(self, centres: Array) -> str | None:
        """What is wrong with the first window that is cut short, if one is."""
        cut = centres[~self.are_whole(centres) & ~np.isnan(centres)]
        if not cut.size:
            return None
        return (
            f"The {self.length}-year window around {cut[0]:.0f}, {self.first_year(cut[0]):.0f} to "
            f"{self.last_year(cut[0]):.0f}, is not wholly within the sample's years "
            f"({len(self.years)} from {self.years.min():.0f} to {self.years.max():.0f})."
        )

    def moving(self, step: int) -> xr.DataArray:
        """The centres of the whole windows, from the start of the record."""
        centres = np.arange(self.years.min() + self.length // 2, self.years.max() + 1, step)
        centres = centres[self.are_whole(centres)]
        if not centres.size:
            raise ValueError(
                f"No window of {self.length} years fits in the sample's {len(self.years)} years, "
                f"{self.years.min():.0f} to {self.years.max():.0f}. Give a shorter length=."
            )
        return self.listed(centres)

    def listed(self, centres: Any) -> xr.DataArray:
        """Centres that hold for all cells, so that a window cut short is a mistake."""
        labels = checks.labels(
            "window", centres, lambda year: whole_year("A window's centre", year), CENTRE_ATTRS
        )
        if problem := self.problem(labels.values):
            raise ValueError(f"{problem} Give another centre, or a shorter length=.")
        return labels

    def by_label(
        self, given: xr.DataArray | pd.Series, sample: xr.DataArray, dim: Hashable
    ) -> xr.DataArray:
        """Centres that differ by member, in the order of the sample's. NaN means none."""
        centres = from_series(given, sample) if isinstance(given, pd.Series) else given
        if dim in centres.dims or centres.dtype.kind not in "iuf":
            raise ValueError(
                "The windows' centres must be years as numbers, over the members or any dimension "
                f"but {dim!r}; not {centres.dtype} over {centres.dims}. From dates take .dt.year."
            )
        centres = _in_order_of(centres.compute(), sample)
        checks.same_cells("The array of centres", centres, sample)
        for year in np.unique(centres.values[centres.notnull().values]):
            whole_year("A window's centre", year)
        if problem := self.problem(centres.values):
            message = f"{problem} Such windows are left empty; a shorter length= may fit."
            warnings.warn(message, LowflowWarning, stacklevel=4)
        # The year at which a level is crossed often comes with itself as a coordinate.
        unwanted = [n for n in centres.coords if n in sample.coords and n not in centres.dims]
        centres = centres.drop_vars(unwanted)
        return xr.DataArray(centres.values, centres.coords, centres.dims, attrs=CENTRE_ATTRS)


def _in_order_of(centres: xr.DataArray, sample: xr.DataArray) -> xr.DataArray:
    """A table of centres may list more members than the sample, and in another order."""
    for name in centres.dims:
        if name not in centres.indexes or name not in sample.coords or sample[name].ndim > 1:
            continue
        given, wanted = centres.indexes[name], np.atleast_1d(sample[name].values)
        if absent := [label for label in wanted if label not in given]:
            raise ValueError(
                f"The centres lack the {name} {checks.shown(absent[0])}. Add it, with NaN if it "
                "has no window, or leave it out of the sample."
            )
        if given.is_unique:
            centres = centres.sel({name: sample[name].values})
    return centres

"""Published annual minima."""

from importlib import resources

import pandas as pd
import xarray as xr

from xlowflow.core.attributes import described


def uk_minima() -> xr.DataArray:
    """Annual minima of 25 UK rivers for seven durations, as a percentage of mean flow.

    From appendix 3 of Zaidman, Keller and Young (2002), Environment Agency R&D Technical Report
    W6-064/TR2, prepared by the Centre for Ecology and Hydrology.

    Returns
    -------
    DataArray
        Over ``station`` (the national gauge number), ``duration`` and ``year``.

    Examples
    --------
    >>> float(xlowflow.tutorial.uk_minima().sel(station=9001, duration=1, year=1960))
    24.68
    """
    with resources.files(__package__).joinpath("uk_minima.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#", index_col=["station", "year"])
    minima = table.to_xarray().to_dataarray("duration", name="minimum").transpose("station", ...)
    years = range(int(minima["year"].min()), int(minima["year"].max()) + 1)
    minima = minima.reindex(year=years).assign_coords(duration=minima["duration"].astype(int))
    minima["duration"].attrs = described("averaging period", "day")
    source = "Zaidman, Keller & Young (2002), Environment Agency report W6-064/TR2, appendix 3"
    return minima.assign_attrs(
        described("annual minimum flow relative to mean flow", "percent", source=source)
    )

"""Models for short records, borrowed from a long record nearby."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import Out, map_cells
from xlowflow.core import checks
from xlowflow.core.attributes import described, settings
from xlowflow.core.kinds import finish_marked, register
from xlowflow.core.types import Distributions, PlottingPosition
from xlowflow.flow import units
from xlowflow.kernels.distributions.answers import per_family
from xlowflow.kernels.distributions.families import FAMILIES
from xlowflow.kernels.fitting import donor as kernels
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.statistics.moments import PLOTTING_POSITIONS
from xlowflow.models import annual_jobs, stored
from xlowflow.models.kept import with_sample
from xlowflow.models.kinds import ModelKind
from xlowflow.samples.annual import Sample, read_sample, require_years, tail_of

DONOR = register(
    ModelKind(
        name="donor",
        maker="fit_with_donor()",
        label="donor",
        variables=stored.CURVE_VARIABLES,
        settings=(*stored.FIT_SETTINGS, "donor_method"),
        observed=annual_jobs.observed,
    )
)


def fit_with_donor(
    sample: Sample,
    donor: Sample,
    distribution: Distributions = "gev",
    *,
    method: Literal["concurrent", "scaled", "positions"] = "concurrent",
    min_common: int = 5,
    min_years: int = 10,
    plotting_position: PlottingPosition | None = None,
    zero_threshold: float | None = None,
    dim: Hashable | None = None,
) -> xr.Dataset:
    """Model a short record with the help of a donor's long one (Zaidman et al. 2002, ch. 6).

    The donor is fitted by L-moments, and its curve multiplied by ``MAM(site) / MAM(donor)``, the
    ratio of the mean annual minima; or its shape is kept and the rest fitted by least squares.

    Parameters
    ----------
    donor : DataArray
        Annual minima: one series for all sites, or one for each under the sites' own labels.
    distribution : str or list
        See `fit`.
    method : {"concurrent", "scaled", "positions"}
        Take both means over the common years; take each over its own record; or give each site
        year the donor's plotting position of that year.
    min_common : int
        The fewest common years or, for "scaled", the fewest years at the site.
    min_years, plotting_position, zero_threshold, dim
        For the donor's fit; see `fit`.

    Returns
    -------
    Dataset
        A model as that of `fit`, with ``n_donor``, ``n_common`` and the ``correlation``.

    Examples
    --------
    >>> minima = xlowflow.tutorial.uk_minima().sel(duration=7)
    >>> short = minima.sel(station=9001, year=slice(1970, 1979))
    >>> int(short.lowflow.fit_with_donor(minima.sel(station=9002)).n_common)
    10
    """
    if not isinstance(donor, xr.DataArray | xr.Dataset):
        raise TypeError(f"donor must be a DataArray of annual minima, not {type(donor).__name__}.")
    sample, dim = read_sample(sample, dim, "fit_with_donor()")
    donor, _ = read_sample(donor, dim, "The donor")
    method = checks.choice("method", method, ("concurrent", "scaled", "positions"))
    options = FitOptions(
        min_years=require_years(donor.sizes[dim], min_years),
        tail=tail_of(sample),
        plotting_position=checks.choice(
            "plotting_position", plotting_position, [None, *PLOTTING_POSITIONS]
        ),
        zero_threshold=checks.zero_threshold(zero_threshold),
    )
    _require_matching(sample, donor, dim)
    site, donor = xr.align(sample, donor.reset_coords(drop=True), join="outer")
    codes = stored.family_codes(distribution)
    outputs = stored.curve_outputs(
        units.units_of(sample.attrs), [FAMILIES[code].of_logs for code in codes.values.flat]
    ) | {
        "n_donor": Out(described("number of the donor's years", "1"), dtype=np.int32),
        "n_common": Out(described("number of years in common with the donor", "1"), dtype=np.int32),
        "correlation": Out(described("correlation with the donor in the common years", "1")),
    }
    min_common = checks.whole("min_common", min_common, 1, checks.MOST_YEARS)
    kernel = per_family(
        kernels.fit_with_donor, method=method, min_common=min_common, options=options
    )
    model = map_cells(
        kernel, {"family": codes, "sample": site, "donor": donor}, outputs, core=[dim]
    )
    recorded = settings(
        sample.attrs,
        "fit_with_donor",
        donor_method=method,
        min_common=min_common,
        min_years=options.min_years,
        tail=options.tail,
        plotting_position=options.plotting_position,
        zero_threshold=options.zero_threshold,
        sample_dim=str(dim),
    )
    unit = units.canonical(units.units_of(sample.attrs))
    return finish_marked(with_sample(model, sample, dim), DONOR, recorded, unit)


def _require_matching(sample: xr.DataArray, donor: xr.DataArray, dim: Hashable) -> None:
    if dim not in sample.indexes or dim not in donor.indexes:
        raise ValueError(
            f"The site and the donor both need labels on {dim!r}, to find their common years."
        )
    own, other = _conventions(sample), _conventions(donor)
    for name in sorted(own.keys() & other.keys()):
        if own[name] != other[name]:
            raise ValueError(
                f"The site's and the donor's minima differ in {name}: {own[name]} and "
                f"{other[name]}. Take both with the same."
            )
    # One donor may serve every site, so its own name is not compared.
    own_labels = [name for name in donor.coords if name not in (*donor.dims, "duration")]
    checks.same_cells("The donor", donor.drop_vars(own_labels), sample, skip=[dim])


def _conventions(sample: xr.DataArray) -> dict[str, object]:
    """Those that the sample is known to follow."""
    known = {}
    if "year_start" in sample.attrs:
        known = {name: sample.attrs.get(name) for name in ("year_start", "season")}
    if "duration" in sample.coords and not sample["duration"].ndim:
        known["duration"] = sample["duration"].item()
    return known

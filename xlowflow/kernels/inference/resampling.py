"""Refits of resampled, simulated or perturbed annual samples, over (cell, draw)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions.curve import PARAMETERS, Curve
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting.annual import fit_sample
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.inference import pivotal
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.kernels.statistics.values import as_sample

#: The values resampled at a time, which bounds the memory.
BATCH_VALUES = 500_000


def simulated(family: Family, fit: Fields, options: FitOptions, u: Array) -> Array:
    """Samples over (cell, draw, year) from the fitted curves, rounded as the data were."""
    values = np.maximum(Curve.of(family, fit).quantile(u.ravel()), 0).reshape(-1, *u.shape)
    if options.resolution is not None:
        values = np.round(values / options.resolution) * options.resolution
    return np.where(np.arange(u.shape[1]) < fit["n"][:, None, None], values, np.nan)


def in_parts(size: int, values_each: int, work: Callable[[slice], Fields]) -> Fields:
    """Join along axis 1 the results of `work` on as many draws at a time as fit the memory."""
    parts = [work(part) for part in arrays.batches(size, BATCH_VALUES // values_each)]
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def refit(samples: Array, family: Family, options: FitOptions) -> Fields:
    fits = fit_sample(samples.reshape(-1, samples.shape[-1]), family, replace(options, min_years=2))
    return {name: fits[name].reshape(samples.shape[:2]) for name in PARAMETERS}


def replicates(
    family: Family,
    fit: Fields,
    options: FitOptions,
    draws: Draws,
    *,
    method: str,
    error: float | None = None,
    serial_correlation: bool = False,
    follows: Array | None = None,
) -> Fields:
    """The parameters of a `Curve` over (cell, draw), for a fit that holds its `sample`."""
    if method == "pivotal":
        return pivotal.replicates(
            family, fit, options, draws, serial_correlation=serial_correlation, follows=follows
        )
    (sample,) = arrays.compact(as_sample(fit["sample"]))
    sample[np.isnan(fit["p_zero"])] = np.nan
    n, width = arrays.count(sample)[:, None, None], sample.shape[1]
    year = np.arange(width)
    u = year[:, None] if method == "jackknife" else draws.uniforms(width)

    def work(part: slice) -> Fields:
        if method == "parametric":
            samples = simulated(family, fit, options, u[part])
        elif method == "bootstrap":
            drawn = np.take_along_axis(sample[:, None], (u[part] * n).astype(np.intp), axis=2)
            samples = np.where(year < n, drawn, np.nan)
        elif method == "jackknife":
            samples = np.where((year == u[part]) | (u[part] >= n), np.nan, sample[:, None])
        else:  # Zaidman et al. (2002, 4.5.2): uniform errors up to a share of each value
            samples = sample[:, None] * (1 + (error or 0) * (2 * u[part] - 1))
        return refit(samples, family, options)

    return in_parts(len(u), sample.size, work)


def default_method(options: FitOptions) -> str:
    return "pivotal" if pivotal.applies(options) else "parametric"

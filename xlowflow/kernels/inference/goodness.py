"""Goodness-of-fit statistics. They compare the non-zero values with the non-zero part of a fit."""

from dataclasses import replace

import numpy as np
from scipy import special

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.distributions.curve import Curve
from xlowflow.kernels.distributions.families import Family
from xlowflow.kernels.fitting.annual import fit_sample, split_zeros, with_exact_zeros
from xlowflow.kernels.fitting.options import FitOptions
from xlowflow.kernels.inference import resampling
from xlowflow.kernels.statistics import moments
from xlowflow.kernels.statistics.distances import anderson_darling, chi_square, kolmogorov
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.kernels.statistics.values import as_sample

SPLIT_PROBABILITY = 0.2
FEWEST_IN_HALF = 5


def distances(curve: Curve, wet: Array) -> Fields:
    """Every statistic that needs only the ascending non-zero values and the curve."""
    wet = np.where(curve.scale > 0, wet, np.nan)
    n = arrays.count(wet)[..., None]
    fitted = curve.wet_quantile(
        np.where(np.isnan(wet), np.nan, moments.position(np.arange(wet.shape[-1]) + 1, n))
    )
    residual, p = fitted - wet, curve.wet_cdf(wet)
    return {
        "rmse": np.sqrt(arrays.mean(residual**2)),
        "madi": arrays.mean(np.abs(residual / wet)),
        "msdi": arrays.mean((residual / wet) ** 2),
        "flow_chi_square": arrays.mean(residual**2 / wet) * n[..., 0],
        "ppcc": arrays.correlation(wet, fitted),
        "kolmogorov_smirnov": kolmogorov(p),
        "anderson_darling": anderson_darling(p),
        "gives_negative": fitted[..., 0] < 0,
        "p": p,
    }


def criteria(family: Family, options: FitOptions, **fit: Array) -> Fields:
    wet, n_dry = split_zeros(as_sample(fit["sample"]), options)
    curve = Curve.of(family, fit)
    result = distances(curve, wet)
    result["chi_square"], result["chi_square_p"] = chi_square(result.pop("p"), family.n_parameters)
    result["p_negative"] = np.where(
        fit["p_zero"] == 1, 0, (1 - fit["p_zero"]) * curve.wet_cdf(np.zeros(1))[:, 0]
    )
    if "log_likelihood" in fit:
        size = family.n_parameters + (n_dry > 0) * (options.zeros != "censored")
        result["aic"] = 2 * size - 2 * fit["log_likelihood"]
        result["bic"] = size * np.log(fit["n"]) - 2 * fit["log_likelihood"]
    return result | {"status": fit["status"]}


def goodness(family: Family, options: FitOptions, draws: Draws | None, **fit: Array) -> Fields:
    result = criteria(family, options, **fit) | _split_sample(family, fit, options)
    if draws is not None:
        result |= _simulated_p_values(family, fit, options, draws, result)
    return result


def _split_sample(family: Family, fit: Fields, options: FitOptions) -> Fields:
    """Fit the earlier half, and count the later years beyond its 5-year level."""
    (sample,) = arrays.compact(with_exact_zeros(fit["sample"], options))
    years = arrays.count(sample)
    n_first = (years + 1) // 2
    is_first, n_second = np.arange(sample.shape[1]) < n_first[:, None], years - n_first
    half = fit_sample(
        np.where(is_first, sample, np.nan), family, replace(options, min_years=FEWEST_IN_HALF)
    )
    curve = Curve.of(family, half)
    level = curve.level(np.array(1 / SPLIT_PROBABILITY), options.upper)[0]
    beyond = sample > level if options.upper else sample <= np.maximum(level, 0)
    usable = (fit["scale"] > 0) & (half["scale"] > 0)
    observed = np.where(usable, (beyond & ~is_first).sum(axis=1), np.nan)
    chance = np.where(usable, curve.chance(np.maximum(level, 0), options.upper)[0][:, 0], np.nan)
    # The count is beta-binomial if the level is as uncertain as an order statistic of the half.
    a, b = (share[:, None] * (n_first[:, None] + 1) for share in (chance, 1 - chance))
    k, n = np.arange(sample.shape[1] + 1), n_second[:, None]
    log_mass = (
        special.betaln(k + a, n - k + b) - special.betaln(a, b) - special.betaln(k + 1, n - k + 1)
    )
    mass = np.where(k <= n, np.exp(log_mass) / (n + 1), 0)
    tails = [(mass * side).sum(axis=1) for side in (k <= observed[:, None], k >= observed[:, None])]
    p_value = np.minimum(2 * np.minimum(*tails), 1)
    return {"split_observed": observed, "split_expected": chance * n_second, "split_p": p_value}


def _simulated_p_values(
    family: Family, fit: Fields, options: FitOptions, draws: Draws, observed: Fields
) -> Fields:
    """Each simulated sample is fitted again, which makes these valid for estimated parameters."""
    u = draws.uniforms(fit["sample"].shape[1])
    worse = {"kolmogorov_smirnov": 1, "anderson_darling": 1, "ppcc": -1}

    def work(part: slice) -> Fields:
        samples = resampling.simulated(family, fit, options, u[part])
        curve = Curve.of(family, resampling.refit(samples, family, options))
        found = distances(curve, split_zeros(samples, options)[0])
        return {name: found[name] for name in worse}

    p_values = {}
    for name, values in resampling.in_parts(draws.size, fit["sample"].size, work).items():
        as_bad = (worse[name] * values >= worse[name] * observed[name][:, None]).sum(axis=1)
        p_values[f"{name}_p"] = np.where(
            np.isnan(observed[name]), np.nan, (as_bad + 1) / (arrays.count(values) + 1)
        )
    return p_values

"""Tests of stationarity, independence and homogeneity (Zaidman et al. 2002, 3.3)."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields, blank_where_nan
from xlowflow.kernels.statistics import trends
from xlowflow.kernels.statistics.values import is_dry


def partial_autocorrelation(r: Array) -> Array:
    """By the Durbin-Levinson recursion, from autocorrelations over (cell, lag from 1)."""
    partial, phi = np.empty_like(r), np.empty((len(r), 0))
    for lag in range(r.shape[1]):
        known = r[:, :lag]
        last = (r[:, lag] - (phi * known[:, ::-1]).sum(axis=1)) / (1 - (phi * known).sum(axis=1))
        phi = np.column_stack([phi - last[:, None] * phi[:, ::-1], last])
        partial[:, lag] = last
    return partial


def wald_wolfowitz(x: Array) -> Array:
    """The normal score of the circular lag-one product sum, over all orders of the values."""
    (d,) = arrays.compact(arrays.centred(x) / np.sqrt(arrays.variance(x))[:, None])
    n = arrays.count(d).astype(float)
    product = arrays.total(d[:, 1:] * d[:, :-1]) + d[:, 0] * arrays.at(d, n.astype(int) - 1)
    s2, s4 = arrays.total(d**2), arrays.total(d**4)
    mean = -s2 / (n - 1)
    variance = (s2**2 - s4) / (n - 1) + (s2**2 - 2 * s4) / ((n - 1) * (n - 2)) - mean**2
    return np.where(variance > 1e-9, (product - mean) / np.sqrt(variance), np.nan)


def mann_whitney(x: Array, first: Array) -> tuple[Array, Array]:
    """U of the first group, and its two-sided p-value with ties and continuity allowed for."""
    rank, ties = trends.ranks(x)
    own = np.where(first, rank, np.nan)
    n, m = arrays.count(rank).astype(float), arrays.count(own).astype(float)
    u = np.where((m > 0) & (m < n), arrays.total(own) - m * (m + 1) / 2, np.nan)
    variance = m * (n - m) / 12 * (n + 1 - arrays.total(ties**2 - 1) / (n * (n - 1)))
    return u, trends.two_sided(np.maximum(np.abs(u - m * (n - m) / 2) - 0.5, 0) / np.sqrt(variance))


def low_outlier_limit(x: Array) -> Array:
    """The one-sided 10% Grubbs-Beck limit, from the logs of the non-zero values."""
    logs = np.log(np.where(is_dry(x, None), np.nan, x))
    size = np.log10(arrays.count(logs))
    factor = -0.9043 + 3.345 * np.sqrt(size) - 0.4046 * size
    return np.exp(arrays.mean(logs) - factor * np.sqrt(arrays.variance(logs)))


def assumption_tests(x: Array, years: Array, first: Array, lags: int) -> Fields:
    """For rows with a column for every year; `first` marks the first Mann-Whitney group."""
    slope, residuals = trends.linear_trend(x, years)
    r, linear_p = trends.correlation_test(x, years)
    rho, spearman_p = trends.correlation_test(
        trends.ranks(x)[0], trends.ranks(blank_where_nan(years, x))[0]
    )
    kendall = trends.mann_kendall(x, years)
    acf = trends.autocorrelation(x, lags)
    z = wald_wolfowitz(x)
    u, whitney_p = mann_whitney(x, first)
    n = arrays.count(x)
    return {
        "linear_slope": slope,
        "linear_r2": r * r,
        "linear_p": linear_p,
        "spearman_rho": rho,
        "spearman_p": spearman_p,
        "mann_kendall_tau": kendall["tau"],
        "mann_kendall_p": kendall["p_value"],
        "autocorrelation": acf,
        "partial_autocorrelation": partial_autocorrelation(acf),
        "autocorrelation_limit": 1.959964 / np.sqrt(n),
        "wald_wolfowitz_z": z,
        "wald_wolfowitz_p": trends.two_sided(z),
        "durbin_watson": arrays.mean(np.diff(residuals) ** 2)
        * (n - 1)
        / arrays.total(residuals**2),
        "mann_whitney_u": u,
        "mann_whitney_p": whitney_p,
        "low_outlier_limit": low_outlier_limit(x),
    }

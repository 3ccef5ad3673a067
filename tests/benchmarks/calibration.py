"""How often intervals cover, tests reject, and levels are exceeded."""

import time
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import special, stats
from scipy.signal import lfilter

import xlowflow

PARENTS = {"pe3": stats.pearson3(0.8, 10, 2), "gev": stats.genextreme(0.1, 10, 2)}
LOG_PARENT = stats.pearson3(-0.5, 2, 0.4)
CORRELATIONS = (0, 0.3, 0.5)
SAMPLES = 2000
# Each group of samples gets its own seed, so that no one set of draws colours the figure.
GROUPS = 5
KINDS = {
    "pivotal": "lmoments",
    "parametric": "lmoments",
    "bootstrap": "lmoments",
    "jackknife": "lmoments",
    "delta": "ml",
    "profile": "ml",
}


def correlated(parent, correlation, years, cells, seed):
    """Annual values from `parent` whose normal scores are a first-order autoregression."""
    noise = np.random.default_rng(seed).normal(size=(years + 50, cells))
    scores = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=0)[50:]
    values = parent.ppf(special.ndtr(scores))
    return xr.DataArray(values, {"year": np.arange(years)}, ("year", "cell"))


def _covered(family, correlation, n):
    of_logs = family == "lp3"
    parent = LOG_PARENT if of_logs else PARENTS[family]
    restore = np.exp if of_logs else np.positive
    periods = xr.DataArray([10, 50], dims="level")
    truth, shares = periods.copy(data=restore(parent.ppf(1 / periods))), []
    for seed in range(GROUPS):
        sample = restore(correlated(parent, correlation, n, SAMPLES // GROUPS, [n, seed]))
        model = sample.lowflow.fit(family, method="moments" if of_logs else "lmoments")
        # The limits of the true level's period hold T just where those of the level hold the
        # truth, and they take a fraction of the time.
        limits = model.lowflow.interval(value=truth, seed=seed)
        shares.append(((limits.lower <= periods) & (periods <= limits.upper)).mean("cell"))
    return " / ".join(f"{100 * share:.1f}" for share in np.mean(shares, axis=0))


def serial(folder):
    """The default interval with correlated years: its cost, and `change`."""
    for family, parent in PARENTS.items():
        model, seconds = correlated(parent, 0.3, 30, 2000, 0).lowflow.fit(family), []
        for allowed in (True, False):
            start = time.process_time()
            model.lowflow.interval(10, serial_correlation=allowed)
            seconds.append(time.process_time() - start)
        print(f"  {family}, 2,000 cells: {seconds[0] / seconds[1]:.2f} x independent years' time")
    for correlation in CORRELATIONS:
        sample = correlated(PARENTS["pe3"], correlation, 60, 2000, 0)
        rates = [
            float(sample.lowflow.change((0, 29), (30, 59), serial_correlation=s).significant.mean())
            for s in (False, True)
        ]
        print(
            f"  change at 10%, lag-one {correlation}: {rates[0]:.1%}; allowed for: {rates[1]:.1%}"
        )


def serial_coverage(folder):
    """Percent of default 90% intervals that hold the true level, at T = 10 / 50."""
    print("| Family | Correlation | n = 20 | n = 30 | n = 50 |\n|---|---|---|---|---|")
    for family in ("pe3", "gev", "lp3"):
        for correlation in CORRELATIONS:
            cells = [_covered(family, correlation, n) for n in (20, 30, 50)]
            print(f"| {family} | {correlation} | {' | '.join(cells)} |", flush=True)


def coverage(folder):
    """Percent of 90% intervals that hold the true level, at T = 10 / 50."""
    print("| Family | Method | n = 20 | n = 30 | n = 50 |\n|---|---|---|---|---|")
    for family, parent in PARENTS.items():
        truth = xr.DataArray(parent.ppf([0.1, 0.02]), dims="return_period")
        for kind, method in KINDS.items():
            cells = []
            for n in (20, 30, 50):
                sample = xr.DataArray(
                    parent.rvs((n, SAMPLES), random_state=n), dims=("year", "cell")
                )
                model = sample.chunk(cell=SAMPLES // GROUPS // 2).lowflow.fit(family, method=method)
                size = SAMPLES // GROUPS
                parts = [
                    model.isel(cell=slice(seed * size, (seed + 1) * size)).lowflow.interval(
                        [10, 50], method=kind, seed=seed, serial_correlation=False
                    )
                    for seed in range(GROUPS)
                ]
                limits = xr.concat(parts, "cell").compute()
                given = limits.lower.notnull() & limits.upper.notnull()
                covered = ((limits.lower <= truth) & (truth <= limits.upper)).sum(
                    "cell"
                ) / given.sum("cell")
                lacking = 1 - float(given.mean("cell").min())
                cells.append(
                    " / ".join(f"{100 * c:.0f}" for c in covered.values)
                    + f" ({lacking:.0%} none)" * (lacking >= 0.005)
                )
            print(f"| {family} | {kind} | {' | '.join(cells)} |", flush=True)


def rejection(folder):
    """With no change, the share of cells called significant."""
    rng = np.random.default_rng(0)
    for persistence in (0, 0.3, 0.5):
        values = lfilter([1], [1, -persistence], rng.normal(size=(80, 10_000)), axis=0)[30:]
        sample = xr.DataArray(values + 20, dims=("year", "cell"))
        rates = [
            float(sample.lowflow.trend(serial_correlation=s).significant.mean())
            for s in (False, True)
        ]
        print(
            f"  trend at 5%, 50 years, lag-one {persistence}: {rates[0]:.1%}; allowed for: "
            f"{rates[1]:.1%}"
        )
    sample = xr.DataArray(PARENTS["pe3"].rvs((60, 4000), random_state=0), dims=("year", "cell"))
    model = sample.lowflow.fit("lognormal", method="ml", covariate="year")
    print(
        f"  likelihood ratio at 5%, 60 years: {float((model.likelihood_ratio_p < 0.05).mean()):.1%}"
    )


def magnitudes(folder):
    """The share of CAMELS gauge-years whose largest event exceeds the T = 10 and 50 levels."""
    flow = xlowflow.open_flow(Path(__file__).parents[3] / "shared/data/camels_us_482.nc").compute()
    events = flow.isel(station=flow.lowflow.exceeded(70).values > 0).lowflow.events()
    for quantity in ("deficit", "duration"):
        largest = events.lowflow.annual()[quantity]
        for magnitude in ("gamma", "weibull", "gpa", "lognormal", "exponential"):
            level = events.lowflow.fit_events(quantity, magnitude=magnitude).lowflow.return_level(
                [10, 50]
            )
            share = (
                (largest > level)
                .where(largest.notnull() & level.notnull())
                .mean(["year", "station"])
            )
            print(f"  {quantity}, {magnitude}: {share.values[0]:.1%} and {share.values[1]:.1%}")

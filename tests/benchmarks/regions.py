"""What a regional fit costs, and how often its intervals cover."""

import time

import numpy as np
import xarray as xr
from scipy import stats

YEARS, SITES, REGIONS = 30, 10, 200
SEEDS = 5


def gamma_regions(variation, correlation, rng):
    """Sites whose coefficients of variation are given, tied by one correlation in each region."""
    shared = np.repeat(rng.normal(size=(YEARS, REGIONS)), SITES, axis=1)
    scores = np.sqrt(correlation) * shared
    scores += np.sqrt(1 - correlation) * rng.normal(size=shared.shape)
    parent = stats.gamma(np.tile(np.broadcast_to(variation, SITES), REGIONS) ** -2.0)
    return xr.DataArray(parent.ppf(stats.norm.cdf(scores)), dims=("year", "site")), parent


def regions(folder):
    """Percent of 90% intervals that hold the true level at T = 10 / 50, and of flagged sites."""
    labels = np.repeat(np.arange(REGIONS), SITES)
    cases = {
        "homogeneous, independent": (0.35, 0),
        "homogeneous, correlated": (0.35, 0.5),
        "heterogeneous, correlated": (np.linspace(0.2, 0.5, SITES), 0.5),
    }
    for name, (variation, correlation) in cases.items():
        covered, flagged = [], []
        for seed in range(SEEDS):
            sample, parent = gamma_regions(variation, correlation, np.random.default_rng(seed))
            model = sample.lowflow.fit_regional(regions=labels, seed=seed)
            limits, truth = model.lowflow.interval([10, 50], seed=seed), parent.ppf([[0.1], [0.02]])
            covered.append(((limits.lower <= truth) & (truth <= limits.upper)).mean("site"))
            flagged.append(model.lowflow.has("heterogeneous").mean())
        at_10, at_50 = 100 * np.mean(covered, axis=0)
        print(f"{name}: cover {at_10:.0f} / {at_50:.0f}, flagged {np.mean(flagged):.0%}")
    for n_resamples in (None, 500):
        start = time.process_time()
        sample.lowflow.fit_regional(regions=labels, n_resamples=n_resamples)
        print(
            f"{labels.size} sites, n_resamples={n_resamples}: {time.process_time() - start:.2f} s"
        )

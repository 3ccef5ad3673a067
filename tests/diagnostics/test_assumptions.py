from itertools import permutations

import numpy as np
import pytest
from scipy import linalg, signal, stats

from tests.support import annual, close, ngaruroro_minima


@pytest.fixture
def sample():
    """With ties and missing years."""
    minima = ngaruroro_minima().round(1)
    return minima.where(~minima.year.isin([1970, 1971, 1990]))


def test_tests_equal_scipys(sample):
    found = sample.lowflow.assumption_tests(groups=1980)
    years, x = sample.dropna("year").year.values, sample.dropna("year").values
    line = stats.linregress(years, x)
    close(
        [found.linear_slope, found.linear_r2, found.linear_p],
        [line.slope, line.rvalue**2, line.pvalue],
    )
    close([found.spearman_rho, found.spearman_p], stats.spearmanr(years, x))
    close([found.mann_kendall_tau, found.mann_kendall_p], stats.kendalltau(years, x))
    close(
        [found.mann_whitney_u, found.mann_whitney_p],
        stats.mannwhitneyu(x[years < 1980], x[years >= 1980]),
    )
    # Years dropped from the axis, or out of order, are the same as years left blank.
    close(
        sample.dropna("year")[::-1].lowflow.assumption_tests().autocorrelation,
        found.autocorrelation,
    )


def test_serial_statistics_equal_their_definitions():
    sample = ngaruroro_minima()
    found, d = sample.lowflow.assumption_tests(), (sample - sample.mean()).values
    r = np.correlate(d, d, "full")[37:43] / (d @ d)
    close(found.autocorrelation, r[1:])
    close(
        found.partial_autocorrelation,
        [linalg.solve_toeplitz(r[:k], r[1 : k + 1])[-1] for k in range(1, 6)],
    )
    close(
        found.durbin_watson,
        np.sum(np.diff(signal.detrend(d)) ** 2) / np.sum(signal.detrend(d) ** 2),
    )


def test_wald_wolfowitz_is_standardised_over_all_orders():
    x = np.array([3, 1, 4, 1.5, 9, 2.6, 5])
    sums = [np.dot(order, np.roll(order, 1)) for order in permutations(x)]
    close(
        annual(x).lowflow.assumption_tests(min_years=5).wald_wolfowitz_z,
        (sums[0] - np.mean(sums)) / np.std(sums),
    )


def test_a_low_outlier_is_flagged():
    x = np.r_[0.5, np.linspace(4, 9, 39)]
    found = annual(x).lowflow.assumption_tests()
    assert found.low_outlier.values.tolist() == [True] + [False] * 39
    # Bulletin 17B, appendix 4, gives K = 2.682 for 40 years.
    close(found.low_outlier_limit, np.exp(np.log(x).mean() - 2.682 * np.log(x).std(ddof=1)), 1e-3)


def test_trend_equals_scipys(sample):
    found = sample.lowflow.trend(level=0.95)
    years = sample.dropna("year").year
    x = sample.dropna("year")
    sen = stats.theilslopes(x, years)
    close(
        [found.slope, found.slope_lower, found.slope_upper],
        [sen.slope, sen.low_slope, sen.high_slope],
    )
    close([found.tau, found.p_value], stats.kendalltau(years, x))


def test_the_false_discovery_rate_equals_scipys():
    values = np.random.default_rng(0).normal(20, 1, (30, 50)) + np.outer(
        np.arange(30), np.linspace(0, 0.1, 50)
    )
    values[:, 7] = np.nan
    found = annual(values).chunk(cell=7).lowflow.trend(fdr=True).compute().dropna("cell")
    close(found.p_adjusted, stats.false_discovery_control(found.p_value))
    assert (found.significant == (found.p_adjusted <= 0.05)).all()


def test_without_a_trend_the_test_rejects_at_about_its_rate():
    noise = np.random.default_rng(0).normal(size=(70, 3000))
    close(annual(20 + noise[20:]).lowflow.trend().significant.mean(), 0.05, 0, 0.015)
    persistent = annual(20 + signal.lfilter([1], [1, -0.5], noise, axis=0)[20:])
    assert persistent.lowflow.trend().significant.mean() > 0.18
    close(persistent.lowflow.trend(serial_correlation=True).significant.mean(), 0.05, 0, 0.02)


@pytest.mark.parametrize("level", [0.8, 0.9, 0.95])
def test_sens_limits_equal_scipys_where_no_two_slopes_tie(level):
    x = stats.gamma.rvs(9, size=25, random_state=0)
    found, sen = annual(x).lowflow.trend(level=level), stats.theilslopes(x, alpha=level)
    close(
        [found.slope, found.slope_lower, found.slope_upper],
        [sen.slope, sen.low_slope, sen.high_slope],
    )


def test_the_normal_limits_of_the_serial_tests(sample):
    found = sample.lowflow.assumption_tests()
    close(found.autocorrelation_limit, stats.norm.ppf(0.975) / np.sqrt(sample.count()), 1e-6)
    close(found.wald_wolfowitz_p, stats.chi2.sf(found.wald_wolfowitz_z**2, 1))


def test_durbin_watson_makes_up_for_the_steps_lost_to_missing_years(sample):
    x = sample.dropna("year")
    line = stats.linregress(x.year, x)
    residuals = (x - line.intercept - line.slope * x.year).values
    steps = np.diff(residuals)[np.diff(x.year) == 1]
    close(
        sample.lowflow.assumption_tests().durbin_watson,
        np.mean(steps**2) * (x.size - 1) / np.sum(residuals**2),
    )


def test_serial_correlation_enlarges_the_variance_as_that_of_an_autoregressions_mean():
    n, years = 40, np.arange(40)
    x = 20 + years / 10 + signal.lfilter([1], [1, -0.6], stats.norm.rvs(size=n, random_state=0))
    ranks = stats.rankdata(x - stats.theilslopes(x).slope * years) - (n + 1) / 2
    lag_one = ranks[1:] @ ranks[:-1] / (ranks @ ranks)
    unbiased = (n * lag_one + 2) / (n - 4)
    inflation = linalg.toeplitz(unbiased**years).sum() / n
    score = stats.kendalltau(years, x).statistic * n * (n - 1) / 2
    close(
        annual(x).lowflow.trend(serial_correlation=True).z,
        score / np.sqrt(inflation * n * (n - 1) * (2 * n + 5) / 18),
    )

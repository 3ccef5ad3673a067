"""Goodness of fit."""

import xarray as xr

from xlowflow.blocks.cells import map_cells
from xlowflow.core import checks
from xlowflow.core.attributes import finish, settings
from xlowflow.kernels.inference.resampling import BATCH_VALUES
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.models.kinds import read_model


def goodness_of_fit(
    model: xr.Dataset, *, n_resamples: int | None = None, seed: int = 0
) -> xr.Dataset:
    """How well each cell's model fits its sample.

    For an annual fit, the sorted non-zero values x are paired with the fitted quantiles z at
    Gringorten positions: ``rmse``; ``madi = mean |1 - z / x|`` and ``msdi = mean (1 - z / x)**2``
    (Yürekli et al. 2005); ``flow_chi_square = sum (z - x)**2 / x`` (Zaidman et al. 2002); ``ppcc``.
    There are also ``chi_square``, ``kolmogorov_smirnov``, ``anderson_darling``, a split-sample
    test, ``p_negative`` and, by likelihood, ``aic`` and ``bic``. Each variable's ``comment`` says
    what its p-value is worth.

    For troughs and events it gives the checks of Önöz and Bayazit (2002): ``kolmogorov_smirnov``,
    ``count_chi_square``, ``dispersion`` and ``lag_one_correlation``.

    Parameters
    ----------
    n_resamples : int, optional
        For an annual fit, add p-values of ``kolmogorov_smirnov``, ``anderson_darling`` and
        ``ppcc`` from so many simulated refits. Their tables do not hold for estimated parameters.
    seed : int

    Returns
    -------
    Dataset

    Examples
    --------
    >>> sample = xlowflow.tutorial.uk_minima().sel(station=9001, duration=1)
    >>> round(float(sample.lowflow.fit("gev").lowflow.goodness_of_fit().ppcc), 2)
    0.99
    """
    fitted = read_model(model, "goodness_of_fit()", having="goodness")
    draws = None if n_resamples is None else Draws(checks.resamples(n_resamples), checks.seed(seed))
    assert fitted.kind.goodness
    job = fitted.kind.goodness(fitted, draws)
    result = map_cells(
        job.kernel, job.inputs, job.outputs, core=job.core, batch=BATCH_VALUES // job.width
    )
    recorded = settings(
        fitted.attrs, "goodness_of_fit", n_resamples=n_resamples, seed=draws and draws.seed
    )
    return finish(result, recorded)

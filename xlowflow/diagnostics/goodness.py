"""Goodness of fit."""

import xarray as xr

from xlowflow.blocks.cells import map_cells
from xlowflow.core import checks
from xlowflow.core.attributes import finish, settings
from xlowflow.core.docstrings import documented
from xlowflow.kernels.inference.resampling import BATCH_VALUES
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.models.kinds import read_model


@documented
def goodness_of_fit(
    model: xr.Dataset, *, n_resamples: int | None = None, seed: int = 0
) -> xr.Dataset:
    """How well each cell's model fits its sample.

    Use it to compare families, or to find cells whose fit should not be trusted. For an annual fit,
    the sorted non-zero values x are paired with the fitted quantiles z at Gringorten's plotting
    positions. Each variable's ``comment`` says what its p-value is worth.

    Parameters
    ----------
    model : Dataset
        The result of `fit` without a covariate, of `select`, of `fit_troughs` or of `fit_events`.
    n_resamples : int, optional
        For an annual fit, add the p-values ``kolmogorov_smirnov_p``, ``anderson_darling_p`` and
        ``ppcc_p`` from so many simulated records, each fitted again. The usual tables of these
        tests do not hold for estimated parameters.
    {seed}

    Returns
    -------
    Dataset
        For an annual fit, with smaller values better except for ``ppcc``:

        - ``rmse``, the root mean square of ``z - x``;
        - ``madi = mean |1 - z / x|`` and ``msdi = mean (1 - z / x)**2``, the mean absolute and
          square deviation indices (Yürekli et al. 2005);
        - ``flow_chi_square = sum (z - x)**2 / x`` (Zaidman et al. 2002);
        - ``ppcc``, the correlation of z and x;
        - ``chi_square`` with ``chi_square_p``, ``kolmogorov_smirnov`` and ``anderson_darling``;
        - ``split_observed``, ``split_expected`` and ``split_p``: how many later years pass the
          5-year level of the earlier half;
        - ``p_negative``, the probability that the fit gives to negative flows;
        - for a likelihood fit, the information criteria ``aic`` and ``bic``.

        For troughs and events, the checks of Önöz and Bayazit (2002): ``kolmogorov_smirnov`` of the
        magnitudes; ``count_chi_square`` and ``dispersion`` of the yearly counts, each with its
        p-value; and the ``lag_one_correlation`` of successive events. Both have ``status``.

    Raises
    ------
    ValueError
        For another kind of model, or one whose sample was cut or changed after the fit.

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

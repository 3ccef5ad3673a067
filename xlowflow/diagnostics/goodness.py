"""Goodness of fit."""

import xarray as xr

from xlowflow.blocks.cells import Out, map_cells, status_out
from xlowflow.core import checks
from xlowflow.core.attributes import described, finish, settings
from xlowflow.core.kinds import COMPOUND, kind_of, read_result
from xlowflow.kernels.distributions.answers import per_family
from xlowflow.kernels.inference import compound as event_inference
from xlowflow.kernels.inference import goodness, resampling
from xlowflow.kernels.statistics.draws import Draws
from xlowflow.models import compound, stored

NO_P_VALUE = "Tabulated critical values do not hold for estimated parameters."
APPROXIMATE = "Approximate, and somewhat too small, as the parameters come from ungrouped values."
STATISTICS = {
    "rmse": ("root mean square error of the fitted quantiles", None),
    "madi": ("mean absolute deviation index", None),
    "msdi": ("mean square deviation index", None),
    "flow_chi_square": ("chi-square of the flows", "It has units, and no critical value applies."),
    "chi_square": ("chi-square of counts in classes of equal probability", None),
    "chi_square_p": ("p-value of the chi-square test", APPROXIMATE),
    "kolmogorov_smirnov": ("Kolmogorov-Smirnov distance", NO_P_VALUE),
    "anderson_darling": ("Anderson-Darling statistic", NO_P_VALUE),
    "ppcc": ("probability-plot correlation", NO_P_VALUE),
    "p_negative": ("probability that the fit gives to negative values", None),
    "split_observed": ("later years beyond the 5-year level of the earlier half", None),
    "split_expected": ("later years expected beyond that level", None),
    "split_p": (
        "p-value of the split-sample test",
        "This beta-binomial test rejects less often than its stated level.",
    ),
}
OF_LIKELIHOOD = {
    "aic": ("Akaike information criterion", None),
    "bic": ("Bayesian information criterion", None),
}
SIMULATED = {
    f"{name}_p": (
        f"p-value of the {STATISTICS[name][0]}",
        "By parametric bootstrap with refitting.",
    )
    for name in ("kolmogorov_smirnov", "anderson_darling", "ppcc")
}
OF_EVENTS = {
    "kolmogorov_smirnov": ("Kolmogorov-Smirnov distance of the magnitudes", NO_P_VALUE),
    "count_chi_square": ("chi-square of the yearly counts", None),
    "count_chi_square_p": ("p-value of the counts' chi-square test", APPROXIMATE),
    "dispersion": ("variance over mean of the yearly counts", None),
    "dispersion_p": ("two-sided p-value of the dispersion under the Poisson model", None),
    "lag_one_correlation": ("correlation of successive events", None),
}


def _outputs(statistics: dict[str, tuple[str, str | None]], model: xr.Dataset) -> dict[str, Out]:
    units = dict.fromkeys(("rmse", "flow_chi_square"), stored.sample_units(model))
    return {
        name: Out(described(text, units.get(name, "1"), **({"comment": note} if note else {})))
        for name, (text, note) in statistics.items()
    } | {"status": status_out()}


def annual_inputs(model: xr.Dataset) -> dict[str, xr.DataArray]:
    return stored.curve_inputs(model) | {
        name: model[name] for name in ("sample", "log_likelihood") if name in model
    }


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
    model = read_result(model, "goodness_of_fit()", ["annual", *COMPOUND])
    draws = None if n_resamples is None else Draws(checks.resamples(n_resamples), checks.seed(seed))
    if kind_of(model) in COMPOUND:
        if draws is not None:
            raise ValueError("n_resamples= is for annual fits. Leave it out.")
        kernel = per_family(
            event_inference.checks, rule=compound.rule_of(model.attrs, model["year"])
        )
        inputs = (
            stored.curve_inputs(model)
            | stored.event_inputs(model)
            | {"occurrence": model["occurrence"]}
        )
        result = map_cells(
            kernel, inputs, _outputs(OF_EVENTS, model), core=["event", "year"], batch=512
        )
    else:
        dim = stored.sample_dim(model)
        statistics = (
            STATISTICS
            | (OF_LIKELIHOOD if "log_likelihood" in model else {})
            | (SIMULATED if draws else {})
        )
        kernel = per_family(goodness.goodness, options=stored.options_of(model), draws=draws)
        batch = resampling.BATCH_VALUES // (model.sizes[dim] * (draws.size if draws else 4))
        result = map_cells(
            kernel, annual_inputs(model), _outputs(statistics, model), core=[dim], batch=batch
        )
    return finish(
        result,
        settings(
            model.attrs, "goodness_of_fit", n_resamples=n_resamples, seed=draws and draws.seed
        ),
    )

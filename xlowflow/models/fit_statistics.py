"""The statistics of goodness of fit: their long names, and what their p-values are worth."""

from collections.abc import Mapping

from xlowflow.blocks.cells import Out, status_out
from xlowflow.core.attributes import described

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


def outputs(statistics: Mapping[str, tuple[str, str | None]], unit: str | None) -> dict[str, Out]:
    units = dict.fromkeys(("rmse", "flow_chi_square"), unit)
    return {
        name: Out(described(text, units.get(name, "1"), **({"comment": note} if note else {})))
        for name, (text, note) in statistics.items()
    } | {"status": status_out()}

"""What is asked of each saved result."""

import xarray as xr


def of_a_model(model, **options):
    level = model.lowflow.return_level([5, 20], **options)
    return {"level": level, "period": model.lowflow.return_period(level * 1.05, **options)}


def with_interval(model, method, **options):
    limits = model.lowflow.interval(10, method=method, n_resamples=50, **options)
    return of_a_model(model, **options) | {"lower": limits.lower, "upper": limits.upper}


QUESTIONS = {
    "minima": lambda saved: of_a_model(saved.minimum.lowflow.fit("lp3")),
    "minima_report": lambda saved: of_a_model(saved.lowflow.fit("lp3")),
    "events": lambda saved: {
        "deficit": saved.lowflow.annual().deficit,
        "month": xr.DataArray([date.month for date in saved.lowflow.to_table().start]),
        **of_a_model(saved.lowflow.fit_events()),
    },
    "annual": lambda saved: (
        with_interval(saved, "jackknife") | {"rmse": saved.lowflow.goodness_of_fit().rmse}
    ),
    "likelihood": lambda saved: with_interval(saved, "delta"),
    "selected": of_a_model,
    "nonstationary": lambda saved: with_interval(saved, "delta", covariate=2000),
    "donor": of_a_model,
    "pooled": lambda saved: with_interval(saved, "pivotal"),
    "regional": lambda saved: with_interval(saved, "parametric"),
    "troughs": lambda saved: with_interval(saved, "bootstrap"),
    "event_maxima": lambda saved: with_interval(saved, "bootstrap"),
    "bivariate": lambda saved: (
        of_a_model(saved, quantity="duration")
        | {"both": saved.lowflow.joint_exceedance(3 * saved.shift_deficit, 60).recurrence_both}
    ),
    "change": lambda saved: {
        "median": saved.lowflow.ensemble("lon", variable="difference").ensemble_median
    },
    "command": of_a_model,
}

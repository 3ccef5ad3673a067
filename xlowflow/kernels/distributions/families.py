"""The table of distribution families."""

from dataclasses import dataclass

import numpy as np

from xlowflow.kernels.arrays import Array
from xlowflow.kernels.distributions import forms, pearson


@dataclass(frozen=True)
class Family:
    """A standard form that (x - location) / scale follows, or (ln x - location) / scale."""

    name: str
    form: forms.Form
    of_logs: bool = False
    #: The location is 0 and not estimated.
    from_zero: bool = False
    by_moments: bool = False
    #: The density is positive at a bound, so the likelihood puts that bound on an observation.
    has_edge: bool = False

    @property
    def code(self) -> int:
        return NAMES.index(self.name)

    @property
    def has_shape(self) -> bool:
        return self.form.shapes is not None

    @property
    def n_parameters(self) -> int:
        return 2 + self.has_shape - self.from_zero

    @property
    def is_positive(self) -> bool:
        return self.of_logs or self.from_zero

    def transform(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0)) if self.of_logs else x

    def restore(self, y: Array) -> Array:
        return np.exp(y) if self.of_logs else y


# A family's position is its code in saved models: add at the end.
FAMILIES = (
    Family("normal", forms.Normal(), by_moments=True),
    Family("lognormal", forms.Normal(), of_logs=True, by_moments=True),
    Family("lognormal3", forms.Gno()),
    Family("logistic", forms.Logistic(), by_moments=True),
    Family("glo", forms.Glo()),
    Family("gumbel", forms.Gumbel(), by_moments=True),
    Family("gumbel_min", forms.Reversed(forms.Gumbel()), by_moments=True),
    Family("gev", forms.Gev()),
    Family("gev_min", forms.Reversed(forms.Gev())),
    Family("gpa", forms.Gpa(), has_edge=True),
    Family("pe3", pearson.Pearson3(), by_moments=True),
    Family("lp3", pearson.Pearson3(), of_logs=True, by_moments=True),
    Family("gamma", pearson.Gamma(), from_zero=True, by_moments=True),
    Family("weibull2", forms.Weibull(), from_zero=True),
    Family("weibull3", forms.Weibull()),
    Family("exponential", forms.Exponential(), by_moments=True, has_edge=True),
    Family("power", forms.Power(), from_zero=True, has_edge=True),
)
NAMES = tuple(family.name for family in FAMILIES)
BY_NAME = dict(zip(NAMES, FAMILIES, strict=True))
# The codes of R's lmom and lfstat.
ALIASES = {
    "nor": "normal",
    "gno": "lognormal3",
    "gum": "gumbel",
    "gevR": "gev_min",
    "wei": "weibull3",
    "gam": "gamma",
    "exp": "exponential",
}

"""The settings of a fit."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    method: str = "lmoments"
    zeros: str = "mixture"
    min_years: int = 10
    tail: str = "lower"
    plotting_position: str | None = None
    zero_threshold: float | None = None
    #: The fitted lower bound may not lie below this.
    lower_bound: float | None = None
    resolution: float | None = None
    #: The lower bound is exactly 0, as for excesses over a threshold.
    from_zero: bool = False

    @property
    def upper(self) -> bool:
        return self.tail == "upper"

    @property
    def cut(self) -> float:
        """The flow at which the family is censored or truncated."""
        return max(self.zero_threshold or 0.0, (self.resolution or 0.0) / 2)

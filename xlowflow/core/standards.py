"""The named sets of conventions, and making one the defaults of a call."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from xlowflow.core import checks

P = ParamSpec("P")
R = TypeVar("R")

STANDARDS: dict[str, dict[str, Any]] = {
    "ceh": {
        "year_start": 1,
        "window": "centered",
        "missing": "ceh",
        "distribution": "pe3",
        "method": "lmoments",
    },
    "usgs": {
        "year_start": 4,
        "window": "within",
        "missing": "strict",
        "distribution": "lp3",
        "method": "moments",
    },
}


def follows_standard(function: Callable[P, R]) -> Callable[P, R]:
    """Let the keyword ``standard`` set those of a function's arguments that the caller left out.

    The function itself cannot tell ``year_start=1`` from its default, and so could not let that
    override a standard.
    """
    parameters = list(inspect.signature(function).parameters)

    @wraps(function)
    def following(*args: P.args, **kwargs: P.kwargs) -> R:
        if kwargs.get("standard") is not None:
            standard = str(checks.choice("standard", kwargs["standard"], STANDARDS))
            kwargs["standard"] = standard
            for name in STANDARDS[standard].keys() & set(parameters[len(args) :]):
                kwargs.setdefault(name, STANDARDS[standard][name])
        return function(*args, **kwargs)

    return following

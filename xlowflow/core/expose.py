"""Functions as accessor methods, so that a signature and a docstring exist once."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

P = ParamSpec("P")
R = TypeVar("R")


class Namespace:
    """Holds the object whose methods these are, and nothing else."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data


def expose(function: Callable[Concatenate[Any, P], R]) -> Callable[Concatenate[Namespace, P], R]:
    @wraps(function)
    def method(self: Namespace, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return function(self._data, *args, **kwargs)

    return method

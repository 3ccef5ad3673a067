"""From a file's steps to mean flows: of each day for sub-daily steps, a day for monthly sums."""

from functools import partial
from typing import Any

import numpy as np

from xlowflow.blocks.spans import Span, float_type, groups_by_chunk, map_spans
from xlowflow.flow.validity import blockwise
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily import cleaning
from xlowflow.times.steps import Steps


def without_initial_state(data: Any) -> Any:
    """Models that stamp at the end, as Raven does, write a 0 for the moment before any flow."""
    with np.errstate(invalid="ignore"):  # of a signalling NaN
        data = data.astype(float_type(data), copy=False)
        first = np.where((data[:1] == 0) & (data[1:2] > 0), data.dtype.type("nan"), data[:1])
    return np.concatenate([first, data[1:]])


def per_day_of_month(data: Any, lengths: Array) -> Any:
    return blockwise(_without_codes, data) / lengths.reshape(-1, *[1] * (data.ndim - 1))


def _without_codes(values: Array) -> Array:
    return cleaning.clean(values, "keep", time_axis=None)[0].astype(float)


def daily_means(data: Any, steps: Steps, factor: int) -> tuple[Any, Array]:
    """Each day's mean times the factor, and the days' numbers."""
    days, starts = np.unique(steps.numbers, return_index=True)
    edges = np.append(starts, len(steps.numbers))
    spans = [
        Span(
            int(edges[group.start]),
            int(edges[group.stop]),
            partial(_mean_of_steps, starts[group] - starts[group.start], steps.per_day, factor),
            len(group),
        )
        for group in groups_by_chunk(data, starts)
    ]
    return map_spans(data, spans, {"mean": float_type(data)})["mean"], days


def _mean_of_steps(starts: Array, per_day: int, factor: int, pieces: list[Array]) -> Fields:
    values = cleaning.clean_steps(pieces[0] if len(pieces) == 1 else np.concatenate(pieces), starts)
    return {"mean": (cleaning.daily_means(values, starts, per_day) * factor).astype(values.dtype)}

"""Reading drought events back, after xarray has handled them."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlowflow.blocks.cells import map_cells, status_out
from xlowflow.core.kinds import Kind, register
from xlowflow.core.results import read_result, require_variables
from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields
from xlowflow.kernels.daily.events import TABLE
from xlowflow.kernels.status import Status, has

EVENTS = register(
    Kind(name="events", maker="events()", variables=("event_year", "accepted", "status"))
)
BY_YEAR = ("accepted", "year_status", "total_deficit", "total_duration")


def read_events(
    events: Any, call: str, needed: Iterable[str] = (), *, complete: bool = True
) -> xr.Dataset:
    """Events with the `needed` variables. If a call needs them `complete`, the status checks it."""
    events = read_result(events, call, [EVENTS])
    require_variables(events, call, needed)
    _require_layout(events, call)
    names = ["status", "event_year", "start"]
    if complete:
        names += ["n_events", "duration", "total_duration"]
    inputs = {name: events[name] for name in names if name in events}
    outputs = {"status": status_out()}
    checked = map_cells(partial(_check, call), inputs, outputs, core=["event", "year"], batch=512)
    return events.assign(status=checked.variables["status"])


def _require_layout(events: xr.Dataset, call: str) -> None:
    if not {"event", "year"} <= set(events.dims):
        raise ValueError(
            f"{call} needs the dimensions 'event' and 'year'. Select from them with a list or a "
            "slice."
        )
    remedies = {
        "event": (TABLE, "Drop minor events with min_duration= or min_deficit= instead."),
        "year": (
            BY_YEAR,
            "Select years with .sel(year=...), or join the flows and not the events.",
        ),
    }
    for dim, (own, remedy) in remedies.items():
        if dim in events.variables["status"].dims or any(
            dim in events.variables[name].dims
            for name in (*TABLE, *BY_YEAR)
            if name in events and name not in own
        ):
            raise ValueError(
                f"{call} cannot use events whose variables all run over {dim!r}, as after where() "
                f"or concat(). {remedy}"
            )
    if "year" not in events.indexes or not events.indexes["year"].is_unique:
        raise ValueError(f"{call} needs the events' years, each once, as the labels of 'year'.")


def _check(call: str, status: Array, event_year: Array, **events: Array) -> Fields:
    held = ~np.isnan(event_year)
    for days in (event_year, events.get("start", event_year)):
        if (days[held] % 1 > 0).any():
            raise ValueError(
                f"{call} cannot use events that were interpolated or averaged, since the events "
                "of two cells are not the same droughts. Interpolate the answers, or the flow."
            )
    if "n_events" in events:
        listed = ~np.isnan(events["n_events"]) & ~has(status, Status.TOO_MANY_EVENTS)
        lacking = np.count_nonzero(held, axis=1) != events["n_events"]
        if "duration" in events and "total_duration" in events:
            in_events = np.add.reduce(events["duration"], axis=1, dtype=float, where=held)
            lacking |= arrays.total(events["total_duration"]) > in_events
        if (listed & lacking).any():
            raise ValueError(
                f"{call} needs all of a record's events, but some have been removed, added or "
                "interpolated. Drop minor events with min_duration= or min_deficit=. To use "
                "these as they are, say so with .drop_vars('n_events')."
            )
    return {"status": status}

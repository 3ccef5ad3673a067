"""The dimensions that a pattern's ``{name}`` fields make, and each file's places along them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xlowflow.io.parts import Cells, Part, by_run


@dataclass(frozen=True)
class Runs:
    #: The labels along each dimension.
    labels: dict[str, list[str]]
    #: The files of each run, by its position along the dimensions.
    parts: dict[tuple[int, ...], list[Part]]
    #: The dimension along which the runs share their historical files.
    scenario: str | None


def sort_into_runs(parts: list[Part], historical: str | None) -> Runs:
    """Without fields, there is one run at the position ()."""
    values = {name: {part.fields[name] for part in parts} for name in parts[0].fields}
    scenario = None if historical is None else _scenario_field(values, historical)
    labels = {
        name: sorted(found - {historical} if name == scenario else found, key=_natural)
        for name, found in values.items()
    }
    numbers = {name: {label: i for i, label in enumerate(own)} for name, own in labels.items()}
    runs: dict[tuple[int, ...], list[Part]] = {}
    pasts: dict[Hashable, list[Part]] = {}
    for part in parts:
        if scenario is not None and part.fields[scenario] == historical:
            pasts.setdefault(_member(part, scenario), []).append(part)
        else:
            runs.setdefault(tuple(numbers[n][part.fields[n]] for n in labels), []).append(part)
    if scenario is not None:
        for own in runs.values():
            past = pasts.get(_member(own[0], scenario), [])
            _require_before(past, own)
            own[:0] = past
    return Runs(labels, runs, scenario)


def _natural(label: str) -> list[tuple[int, str]]:
    """So that r2 comes before r10."""
    return [(int(word) if word.isdecimal() else -1, word) for word in re.split(r"(\d+)", label)]


def _member(part: Part, scenario: str) -> Hashable:
    return tuple(sorted(item for item in part.fields.items() if item[0] != scenario))


def _scenario_field(values: dict[str, set[str]], historical: str) -> str:
    if not values:
        raise ValueError(
            "historical= needs a pattern with a name in braces where the scenario stands, as in "
            "'dis_{member}_{scenario}_*.nc'."
        )
    having = [name for name, found in values.items() if historical in found]
    if len(having) != 1:
        listed = {name: sorted(found) for name, found in values.items()}
        raise ValueError(
            f"historical={historical!r} must be a value of exactly one name in the pattern. The "
            f"files have {listed}."
        )
    if values[having[0]] == {historical}:
        raise ValueError(
            f"All the files are of {historical!r}, so there is no scenario to put them before. "
            "Check the pattern, or leave out historical=."
        )
    return having[0]


def _require_before(past: list[Part], future: list[Part]) -> None:
    if not past:
        return
    last = max(past, key=lambda part: part.steps.last)
    first = min(future, key=lambda part: part.steps.first)
    if last.steps.last >= first.steps.first:
        text = last.steps.stamps.calendar.text
        raise ValueError(
            f"{last.location}: the historical run lasts to {text(last.steps.last)}, and overlaps "
            f"{first.location}, which begins on {text(first.steps.first)}. Leave out historical= "
            "to get each run whole, and choose between them with xarray."
        )


def split_off_labels(parts: list[Part]) -> tuple[list[Part], dict[Hashable, xr.Variable]]:
    """Coordinates of one value that go with the run, such as its realization, leave the cells.

    Those that follow from one field are given back by its label, in the order of `Runs.labels`.
    """
    fields = list(parts[0].fields)
    if not fields:
        return parts, {}
    kinds = {part.cells: None for part in parts}
    names = {n: None for cells in kinds for n, v in cells.coordinates.items() if not v.ndim}
    runs = by_run(parts)
    leaving = [name for name in names if name in fields or _goes_with(name, runs)]
    stripped = {
        cells: replace(
            cells, coordinates={n: v for n, v in cells.coordinates.items() if n not in leaving}
        )
        for cells in kinds
    }
    moved = {}
    for name in leaving:
        if name not in fields and (variable := _along_a_field(name, parts)) is not None:
            moved[name] = variable
    return [replace(part, cells=stripped[part.cells]) for part in parts], moved


def _value(cells: Cells, name: Hashable) -> str | None:
    variable = cells.coordinates.get(name)
    return None if variable is None or variable.ndim else str(variable.values)


def _goes_with(name: Hashable, runs: list[list[Part]]) -> bool:
    found = [{_value(part.cells, name) for part in run} - {None} for run in runs]
    return all(len(own) < 2 for own in found) and len(set().union(*found)) > 1


def _along_a_field(name: Hashable, parts: list[Part]) -> xr.Variable | None:
    if any(_value(part.cells, name) is None for part in parts):
        return None
    for field in parts[0].fields:
        pairs = {(part.fields[field], _value(part.cells, name)) for part in parts}
        by_label = {part.fields[field]: part.cells.coordinates[name] for part in parts}
        if len(pairs) == len(by_label):
            values = [by_label[label].values.item() for label in sorted(by_label, key=_natural)]
            return xr.Variable(field, np.array(values), parts[0].cells.coordinates[name].attrs)
    return None

"""The minima of complete cells, from a record that passes by in short blocks of (time, cell).

Only the lowest sums so far are kept, and the last few steps, with which the next windows begin.
A cell that shows anything but plain flows is marked as odd, and left to `year_minima`.
"""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xlowflow.kernels.arrays import Array, Fields, batches
from xlowflow.kernels.daily import gaps
from xlowflow.kernels.daily.cleaning import bits, plain_limit
from xlowflow.kernels.daily.codes import is_missing
from xlowflow.kernels.daily.gaps import Year
from xlowflow.kernels.daily.minima import (
    TILE_BYTES,
    MinimaRule,
    blank_result,
    finish_complete,
    overlap,
    shifted,
    tile_scratch,
)
from xlowflow.kernels.daily.windows import INPUT_BUFFER, window_sums
from xlowflow.kernels.status import Status

#: Fewer new steps than this are not worth a pass over the kept ones.
LEAST_NEW_STEPS = 8


@dataclass(frozen=True, kw_only=True)
class PlacedYear:
    """A year in a record that may lack dates. Its ranges count the steps that are there."""

    year: Year
    own: range
    covered: range
    needed: range
    #: The first steps of each duration's windows; None if a date within them is absent.
    starts: dict[int, range] | None
    #: From a step to its row, where there are `starts`.
    shift: int


def place(year: Year, rule: MinimaRule, rows: Array) -> PlacedYear:
    """`rows` gives each step's day, counted from the record's first."""

    def steps(days: range) -> range:
        return range(*np.searchsorted(rows, [days.start, days.stop]).tolist())

    own, covered = steps(range(year.start, year.stop)), steps(rule.covered(year))
    needed, starts, shift = steps(rule.needed(year)), None, 0
    if own:
        reach = range(int(rows[needed.start]), int(rows[needed.stop - 1]) + 1)
        held = overlap(reach, rule.covered(year))
        if len(held) == len(covered):
            shift = held.start - covered.start
            starts = {d: shifted(span, -shift) for d, span in rule.starts_in(year, held).items()}
    return PlacedYear(
        year=year, own=own, covered=covered, needed=needed, starts=starts, shift=shift
    )


@dataclass(frozen=True)
class Stretch:
    """Consecutive steps of some of the cells. The sea is left out, to save memory and sums."""

    first: int
    cells: Array
    values: Array

    @property
    def stop(self) -> int:
        return self.first + len(self.values)


class Lowest:
    """What is known so far of one year."""

    def __init__(self, rule: MinimaRule, cells: int, dtype: np.dtype) -> None:
        shape = (len(rule.durations), cells)
        self.sums = np.full(shape, np.inf, dtype)
        #: The step at which the first lowest window starts.
        self.step = np.zeros(shape, np.int32) if rule.with_day else None
        self.odd, self.present = np.zeros((2, cells), bool)

    def lower(self, index: int, cells: Array | slice, sums: Array, step: Array | None) -> None:
        before = self.sums[index, cells]
        if self.step is not None and step is not None:
            earlier = self.step[index, cells]
            better = (sums < before) | ((sums == before) & (step < earlier))
            self.step[index, cells] = np.where(better, step, earlier)
        self.sums[index, cells] = np.fmin(before, sums)

    def add(self, other: "Lowest") -> None:
        for index, sums in enumerate(other.sums):
            self.lower(index, slice(None), sums, None if other.step is None else other.step[index])
        self.odd |= other.odd
        self.present |= other.present


@dataclass(frozen=True)
class Scanned:
    """A run of steps: what it tells of each year, and its ends, for the windows across them."""

    years: dict[Year, Lowest]
    head: list[Stretch]
    tail: list[Stretch]


def scan(
    blocks: Iterable[Array], first: int, years: Sequence[PlacedYear], rule: MinimaRule
) -> Scanned:
    """Go through consecutive blocks that begin at step `first`, and meet the given years."""
    kept = max(rule.durations) - 1
    found: dict[Year, Lowest] = {}
    head: list[Stretch] | None = None
    held: list[Stretch] = []

    def sum_held() -> list[Stretch]:
        _lower_all(held, years, found, rule)
        return _copied(held, range(held[-1].stop - kept, held[-1].stop))

    for stretch in _plain_stretches(blocks, first, years, found, rule):
        held.append(stretch)
        if stretch.stop - held[0].first >= kept + max(kept, LEAST_NEW_STEPS):
            head = _copied(held, range(first, first + kept)) if head is None else head
            held = sum_held()
    head = _copied(held, range(first, first + kept)) if head is None else head
    return Scanned(found, head, sum_held() if held else [])


def _plain_stretches(
    blocks: Iterable[Array],
    first: int,
    years: Sequence[PlacedYear],
    found: dict[Year, Lowest],
    rule: MinimaRule,
) -> Iterator[Stretch]:
    """The cells with plain flows only. What the others hold is noted in `found`."""
    spans = [span for placed in years for span in (placed.own, placed.covered)]
    ends = sorted({end for span in spans for end in (span.start, span.stop)})
    coast: _Coast | None = None
    for block in blocks:
        if not found:
            found |= {placed.year: Lowest(rule, block.shape[1], block.dtype) for placed in years}
        stop = first + len(block)
        # Cut so that each piece lies wholly inside or outside every year.
        for low, high in pairwise([first, *(end for end in ends if first < end < stop), stop]):
            if low == high:
                continue
            piece = block[low - first : high - first]
            if coast is not None and low not in ends and (land := coast.land_of(piece)) is not None:
                yield Stretch(low, coast.cells, land)
                continue
            plain, present = _classify(piece)
            for placed in years:
                if low in placed.covered:
                    found[placed.year].odd |= ~plain
                if low in placed.own:
                    found[placed.year].present |= present
            cells = np.flatnonzero(plain)
            only_sea = np.array_equal(plain, present)
            coast = _Coast(cells, bits(piece)[0, plain.argmin()]) if only_sea else None
            yield Stretch(low, cells, _of_cells(piece, cells))
        first = stop
        block = piece = np.empty(0)  # or it would stay while the next is read


@dataclass(frozen=True)
class _Coast:
    """The cells with plain flows, where all others were missing. It seldom changes."""

    cells: Array
    #: The bits of a missing value among those others.
    sea: np.unsignedinteger

    def land_of(self, piece: Array) -> Array | None:
        """The flows of those cells, if they are plain again and all else is that same value."""
        land = _of_cells(piece, self.cells)
        if bits(land).max(initial=0) >= plain_limit(piece.dtype):
            return None
        at_sea = piece.size - land.size
        return land if not at_sea or np.count_nonzero(bits(piece) == self.sea) == at_sea else None


def _of_cells(piece: Array, cells: Array) -> Array:
    return piece if len(cells) == piece.shape[1] else piece.take(cells, axis=1)


def _classify(piece: Array) -> tuple[Array, Array]:
    """Which cells hold only plain flows, and which hold any flow at all."""
    plain, present = np.empty((2, piece.shape[1]), bool)
    for batch in batches(piece.shape[1], TILE_BYTES // ((len(piece) + 2) * piece.itemsize)):
        plain[batch], present[batch] = _classify_tile(piece[:, batch])
    return plain, present


def _classify_tile(piece: Array) -> tuple[Array, Array]:
    limit = plain_limit(piece.dtype)
    top = bits(piece).max(axis=0)
    plain = top < limit
    if plain.all():
        return plain, plain
    # The sea nearly always holds one code throughout, which spares it a closer look.
    code = top[plain.argmin()]
    if is_missing(np.array([code]).view(piece.dtype))[0]:
        present = (top != code) | (bits(piece).min(axis=0) != code)
    else:
        present = np.ones(len(top), bool)
    others = np.flatnonzero(present & ~plain)
    if len(others):
        present[others] = ~is_missing(piece[:, others]).all(axis=0)
    return plain, present


def _copied(stretches: Sequence[Stretch], steps: range) -> list[Stretch]:
    """Those steps, in memory that holds no others."""
    parts = []
    for stretch in stretches:
        part = overlap(range(stretch.first, stretch.stop), steps)
        if len(part) == len(stretch.values) and stretch.values.base is None:
            parts.append(stretch)
        elif part:
            values = stretch.values[part.start - stretch.first : part.stop - stretch.first]
            parts.append(Stretch(part.start, stretch.cells, values.copy()))
    return parts


def _on_same_cells(stretches: Sequence[Stretch]) -> tuple[Array, list[Array]]:
    cells = stretches[0].cells
    if all(own.cells is cells or np.array_equal(own.cells, cells) for own in stretches):
        return cells, [stretch.values for stretch in stretches]
    counts = np.bincount(np.concatenate([stretch.cells for stretch in stretches]))
    cells, pieces = np.flatnonzero(counts), []
    for stretch in stretches:
        pieces.append(np.full((len(stretch.values), len(cells)), np.nan, stretch.values.dtype))
        pieces[-1][:, np.searchsorted(cells, stretch.cells)] = stretch.values
    return cells, pieces


def _lower_all(
    stretches: Sequence[Stretch],
    years: Sequence[PlacedYear],
    found: dict[Year, Lowest],
    rule: MinimaRule,
) -> None:
    """Enter every window that lies within the consecutive stretches. Twice does no harm."""
    cells, pieces = _on_same_cells(stretches)
    first, stop = stretches[0].first, stretches[-1].stop
    width, scratch = tile_scratch(stop - first, len(cells), pieces[0].dtype, time_first=True)
    for placed in years:
        starts = {
            duration: shifted(overlap(span, range(first, stop - duration + 1)), -first)
            for duration, span in (placed.starts or {}).items()
        }
        if not any(starts.values()):
            continue
        for batch in batches(len(cells), width):
            tile = scratch(INPUT_BUFFER, stop - first, batch.stop - batch.start)
            np.concatenate([piece[:, batch] for piece in pieces], out=tile)
            for duration, sums in window_sums(tile, starts, scratch):
                origin = first + starts[duration].start
                step = sums.argmin(axis=0) + origin if rule.with_day else None
                index = rule.durations.index(duration)
                found[placed.year].lower(index, cells[batch], sums.min(axis=0), step)


def extend(placed: PlacedYear, rule: MinimaRule, before: Scanned | None, run: Scanned) -> Scanned:
    """One year so far, with the run that follows. Neither of them is changed."""
    lowest = run.years[placed.year]
    if before is not None:
        lowest = deepcopy(lowest)
        lowest.add(before.years[placed.year])
        if before.tail:
            _lower_all([*before.tail, *run.head], [placed], {placed.year: lowest}, rule)
    return Scanned({placed.year: lowest}, [], run.tail)


def conclude(lowest: Lowest, placed: PlacedYear, rule: MinimaRule) -> tuple[Array, Fields, Array]:
    """The cells that are settled, their `FIELDS`, and those that need the gap rule."""
    year = placed.year
    absent = year.stop - year.start - len(placed.own)
    rejected = gaps.too_many_missing(absent, rule.missing, year.share)
    settled = ~lowest.odd & (rejected | (placed.starts is not None))
    cells = np.flatnonzero(settled)
    result = blank_result(rule, len(cells), absent)
    if rejected:
        result["status"][:] = Status.TOO_MANY_MISSING
    elif placed.starts is not None:
        result["minimum"][:] = lowest.sums[:, cells]
        if lowest.step is not None:
            leads = np.array([rule.lead(duration) for duration in rule.durations])
            result["day"][:] = (
                lowest.step[:, cells] + leads[:, None] + placed.shift - year.start + 1
            )
        finish_complete(result, np.ones(len(cells), bool), placed.starts, year, rule)
        result["n_missing"][:] = absent
    return cells, result, np.flatnonzero(lowest.present & ~settled)

"""Return levels and return periods of any model, with their status."""

from collections.abc import Callable
from functools import partial

import numpy as np

from xlowflow.kernels.arrays import Array, Fields, by_group
from xlowflow.kernels.distributions.compound import curve_of
from xlowflow.kernels.distributions.families import FAMILIES, Family
from xlowflow.kernels.status import Status, flag, has

#: What an answer adds to its model's status.
ANSWER_FLAGS = Status.DRY | Status.CLIPPED | Status.EXTRAPOLATED


def for_each_family(kernel: Callable[..., Fields], family: Array, **fields: Array) -> Fields:
    """Call ``kernel(Family, **rows)`` by family code. Cells with none (-1) have NaN parameters."""
    return by_group(
        np.nan_to_num(family).astype(int),
        lambda code, **rows: kernel(FAMILIES[code], **rows),
        **fields,
    )


def per_family(kernel: Callable[..., Fields], **settings: object) -> Callable[..., Fields]:
    """A kernel for `map_cells`, which hands on each cell's `family` as a Family."""
    return partial(for_each_family, partial(kernel, **settings))


def level_with_status(
    family: Family, period: Array, fields: Fields, upper: bool, clip: bool
) -> tuple[Array, Array]:
    level, flags = curve_of(family, fields).level(period, upper)
    # A censored family's mass below zero is the fit's doing, at a river that never ran dry.
    never_dry = (fields["p_cut"] > 0) & ~has(fields["status"], Status.HAS_DRY_YEARS)
    flags = np.where(never_dry[:, None] & has(flags, Status.DRY), int(Status.CLIPPED), flags)
    if clip:
        flags, level = flags | flag(level < 0, Status.CLIPPED), np.maximum(level, 0)
    # Zaidman et al. (2002) advise T / 2 years of record for a T-year level.
    stretched = (period > 2 * fields["n"][:, None]) & ~np.isnan(level)
    return level, fields["status"][:, None] | flags | flag(stretched, Status.EXTRAPOLATED)


def levels(family: Family, period: Array, upper: bool, clip: bool, **fields: Array) -> Fields:
    level, status = level_with_status(family, period[:, None], fields, upper, clip)
    return {"return_level": level[:, 0], "status": status[:, 0]}


def period_with_status(
    family: Family, value: Array, fields: Fields, upper: bool
) -> tuple[Array, Array]:
    chance, flags = curve_of(family, fields).chance(value, upper)
    stretched = (chance > 0) & (2 * fields["n"][:, None] * chance < 1)
    flags = flags | flag(stretched, Status.EXTRAPOLATED) | flag(np.isnan(value), Status.NO_DATA)
    return 1 / chance, fields["status"][:, None] | flags


def periods(family: Family, value: Array, upper: bool, **fields: Array) -> Fields:
    period, status = period_with_status(family, value[:, None], fields, upper)
    return {"recurrence": period[:, 0], "status": status[:, 0]}

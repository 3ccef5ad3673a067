"""Choosing the model cell that stands for a gauge."""

import numpy as np

from xlowflow.kernels import arrays
from xlowflow.kernels.arrays import Array, Fields

#: A position is the code in ``matched_by``.
CRITERIA = ("area", "mean_flow")
#: Beyond the logarithm of any ratio, so that a dry cell is the last choice but still one.
WORST_SCORE = 1e4


def pair(model: Array, observed: Array, area_ratio: Array) -> Fields:
    """The best of each gauge's candidates, which are in the order of their distance.

    `model` is over (gauge, candidate, step), and `observed` over (gauge, step), in the same units.
    """
    common = ~np.isnan(model) & ~np.isnan(observed[:, None])
    usable = np.asarray(common.any(axis=-1))
    modelled = np.where(common, model, 0).sum(axis=-1, dtype=float)
    gauged = np.where(common, observed[:, None], 0).sum(axis=-1, dtype=float)
    flow_ratio = np.where(modelled == gauged, 1, modelled / gauged)
    with_area = usable & ~np.isnan(area_ratio)
    by_area = np.asarray(with_area.any(axis=1, keepdims=True))
    ratio = np.where(by_area, area_ratio, flow_ratio)
    score = np.fmin(np.abs(np.log(ratio)), WORST_SCORE)
    best = np.where(np.where(by_area, with_area, usable), score, np.inf).argmin(axis=1)
    rows, matched = np.arange(len(best)), usable.any(axis=1)
    both = np.stack([model[rows, best], observed], axis=1)
    return {
        "flow": np.where(common[rows, best][:, None], both, np.nan),
        "candidate": np.where(matched, best, -1),
        "mismatch": np.where(matched, arrays.at(ratio, best) - 1, np.nan),
        "matched_by": np.where(matched, np.where(by_area[:, 0], 0, 1), -1),
    }

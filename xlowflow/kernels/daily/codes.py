"""Telling missing-value codes from flows, by their value or by their size beside the river's."""

import numpy as np

from xlowflow.kernels.arrays import Array

HUGE = 1e19
# Customary codes, then the fill values of 16- and 32-bit integers. They are compared in single
# precision, since -999.9 differs between the two.
CODES = np.array(
    [-1, -9, -99, -999, -999.9, -9999, -99999, -999999, -32767, -32768, -2147483647], np.float32
)
#: A negative value this many times the river's mean flow is no reverse flow.
FAR = 10
#: Tides and noise take every size up to their largest; a code is this many times the next value.
APART = 2
#: Nothing this small is judged by its size.
ROUND_OFF = 1e-6
#: Where the river is mostly dry its flow sets no scale, and only a value over this is a code.
LEAST_CODE_IF_DRY = 0.5
#: The same where there are only negative values.
LEAST_CODE_IF_ALONE = 0.01
#: So many different negative values, if they outnumber the positive ones, are a reversed river.
REVERSED = 4
# From ft3 to m3 as it is variously rounded, the way back, and between seconds and days.
_FACTORS = [1, 0.0283, 0.02832, 0.028317, 0.0283168, 0.3048**3, 0.3048**-3, 86_400, 1 / 86_400]
_NINES = np.sort(np.log10(np.outer([999, 9999, 99999, 999999], _FACTORS).ravel()) % 1)
# Twice the rounding of single precision, as a logarithm; 0.999999 is 4.3e-7 from 1.
_SAME_DIGITS = 1.3e-7


def is_missing(values: Array) -> Array:
    """NaN, infinity, fill values and customary codes: what is missing in any river."""
    missing = ~(np.abs(values) < HUGE)
    candidates = (values <= -1) & ~missing
    if candidates.any():
        missing[candidates] = np.isin(values[candidates].astype(np.float32), CODES)
    return missing


def are_codes(flow: Array, least: float = ROUND_OFF) -> Array:
    """The negative values of (cell, time) flows that cannot be reverse flow or round-off.

    Such a value stands `APART` from the cell's other negative values, and is either over `FAR`
    times its own flow and over `least`, or a run of nines that was scaled or converted.
    """
    sizes = np.sort(np.where(flow < 0, -flow, 0).astype(np.float64), axis=1)
    smaller = np.pad(sizes[:, :-1], ((0, 0), (1, 0)))
    apart = sizes > APART * smaller
    limit = np.maximum(_limit(flow, sizes, sizes > smaller), least)
    by_size = np.where(apart & (sizes > limit[:, None]), sizes, np.inf).min(axis=1)
    # Nines count only above all of the ordinary negative values, among which they occur by chance.
    nines = np.zeros(sizes.shape, bool)
    nines[apart] = _are_nines(sizes[apart])
    ordinary = (sizes > smaller) & ~nines & (sizes < by_size[:, None])
    above = sizes > np.where(ordinary, sizes, 0).max(axis=1, keepdims=True)
    by_digits = np.where(nines & above, sizes, np.inf).min(axis=1)
    return -flow >= np.minimum(by_size, by_digits)[:, None]


def _limit(flow: Array, sizes: Array, distinct: Array) -> Array:
    """The size over which a negative value is far larger than each cell's own flow."""
    flowing = flow > ROUND_OFF
    wet = np.count_nonzero(flowing, axis=1)
    dry = np.count_nonzero(flow >= 0, axis=1) - wet
    # A running sum adds in the same order however the cells are batched or laid out.
    own = np.where(flowing, flow, 0).cumsum(axis=1, dtype=np.float64)[:, -1] / np.maximum(wet, 1)
    rank = distinct.cumsum(axis=1)
    middle = sizes[np.arange(len(sizes)), (2 * rank >= rank[:, -1:]).argmax(axis=1)]
    is_reversed = (rank[:, -1] >= REVERSED) & (rank[:, -1] > wet)
    own = np.where(is_reversed, np.maximum(own, middle), own)
    floor = np.select([wet > dry, dry > 0], [0, LEAST_CODE_IF_DRY], LEAST_CODE_IF_ALONE)
    return np.maximum(FAR * own, floor)


def _are_nines(sizes: Array) -> Array:
    digits = np.log10(sizes) % 1
    return (np.abs(digits[:, None] - _NINES) < _SAME_DIGITS).any(axis=1) & (sizes > ROUND_OFF)

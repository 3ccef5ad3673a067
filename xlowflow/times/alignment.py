"""One time axis for stations that are read at moments of their own."""

import numpy as np

from xlowflow.kernels.arrays import Array
from xlowflow.times.calendars import DAY, Calendar
from xlowflow.times.steps import JITTER, sub_daily_step

#: A station with fewer steps does not show how long they are.
FEWEST_STEPS = 8


def on_one_axis(seconds: Array, owner: Array, calendar: Calendar) -> tuple[Array, Array]:
    """The stamps of the shared axis, and each observation's place on it.

    Daily gauges that are read at 07:00 and at 09:00 share their days. Taken as they are, their
    stamps would make a sub-daily axis on which each of them lacks half of its steps.
    """
    order = np.lexsort((seconds, owner))
    same_station = np.diff(owner[order]) == 0
    shared = _shared(seconds, _typical_steps(seconds[order], owner[order]), calendar)
    if (repeated := same_station & (np.diff(shared[order]) == 0)).any():
        moment = calendar.text(shared[order][repeated.argmax()])
        raise ValueError(
            f"The time {moment} is repeated for one station, or its time step changes there. See "
            "which of the values is right, or take daily means of that station first."
        )
    axis, rows = np.unique(shared, return_inverse=True)
    return axis, rows


def _typical_steps(seconds: Array, owner: Array) -> Array:
    """Each station's step, of sorted stamps. Gaps only lengthen steps, so it is a low quantile."""
    gaps = np.diff(seconds)
    within = (np.diff(owner) == 0) & (gaps > 0)
    gaps, owner = gaps[within], owner[1:][within]
    _, first, counts = np.unique(owner, return_index=True, return_counts=True)
    typical = gaps[np.lexsort((gaps, owner))][first + counts // 4]
    return typical[counts >= min(FEWEST_STEPS, counts.max(initial=0))]


def _shared(seconds: Array, steps: Array, calendar: Calendar) -> Array:
    if not steps.size:
        return seconds
    if steps.min() > 27 * DAY:
        opening = calendar.first_day(calendar.month_of(seconds // DAY)) * DAY
    else:
        step = DAY if steps.min() >= 0.75 * DAY else _one_sub_daily_step(steps)
        slack = min(JITTER, step // 4) if (seconds % step <= JITTER).mean() > 0.1 else 0
        opening = (seconds + slack) // step * step
    if len(np.unique(opening)) == len(np.unique(seconds)):
        return seconds
    # The earliest hour is kept, since stamp="end" tells mornings from afternoons.
    return opening + max((seconds - opening).min(), 0)


def _one_sub_daily_step(steps: Array) -> int:
    if steps.max() > 1.25 * steps.min():
        raise ValueError(
            f"The stations have different time steps, from {steps.min() / 3600:.3g} to "
            f"{steps.max() / 3600:.3g} hours. Open them apart, and join their .lowflow.daily() "
            "with xarray.concat."
        )
    return sub_daily_step(steps.min())

"""Minima and events as plain loops over days, written from the conventions and nothing else."""

import math
from itertools import groupby, pairwise

CODES = (-1, -9, -99, -999, -999.9, -9999, -99999, -999999)


def cleaned(value, negative):
    if math.isnan(value) or abs(value) >= 1e19 or any(abs(value - code) < 1e-4 for code in CODES):
        return None
    if value < 0 and negative != "keep":
        return 0.0 if negative == "zero" else None
    return float(value)


def year_is_accepted(days, missing, share):
    absent = days.count(None)
    if absent == len(days):
        return False
    if missing != "ceh":
        return absent <= {"strict": 0, "ignore": math.inf}.get(missing, missing)
    if absent >= 30 * share:
        return False
    limit = sorted(q for q in days if q is not None)[max(round(0.2 * len(days)), 1) - 1]
    low = [i for i, q in enumerate(days) if q is not None and q <= limit]
    gaps = [
        len(list(run)) for gap, run in groupby(days[low[0] : low[-1]], lambda q: q is None) if gap
    ]
    return max(gaps, default=0) <= 7 * share and sum(gaps) <= 10 * share


def filled(flow):
    flow, seen = list(flow), [i for i, q in enumerate(flow) if q is not None]
    for a, b in pairwise(seen):
        if b - a - 1 <= 29:
            for i in range(a + 1, b):
                flow[i] = flow[a] + (flow[b] - flow[a]) * (i - a) / (b - a)
    return flow


def year_minimum(flow, first, stop, duration, window, missing, share):
    """For a cleaned list that reaches well beyond the year on both sides."""
    if not year_is_accepted(flow[first:stop], missing, share):
        return math.nan
    flow = filled(flow) if missing == "ceh" else flow
    means, incomplete = [], 0
    for day in range(first, stop):
        start = day - (duration // 2 if window == "centered" else duration - 1)
        if window == "within" and start < first:
            continue
        values = flow[start : start + duration]
        if None in values:
            incomplete += 1
        else:
            means.append(math.fsum(values) / duration)
    return math.nan if not means or (missing == "ceh" and incomplete > 75 * share) else min(means)


def _sequent_peak(flow, threshold):
    events, day = [], 0
    while day < len(flow):
        if flow[day] is None or flow[day] >= threshold[day]:
            day += 1
            continue
        start, storage, peak, when = day, 0, 0, day
        while (
            day < len(flow) and flow[day] is not None and storage + threshold[day] - flow[day] >= 0
        ):
            storage += threshold[day] - flow[day]
            if storage > peak:
                peak, when = storage, day
            day += 1
        events.append(
            {"start": start, "end": day - 1, "duration": when - start + 1, "deficit": peak}
        )
    return events


def _pooled_spells(flow, threshold, pooling, min_gap):
    events = []
    for below, run in groupby(
        range(len(flow)), lambda i: flow[i] is not None and flow[i] <= threshold[i]
    ):
        if not below:
            continue
        days = list(run)
        spell = {
            "start": days[0],
            "end": days[-1],
            "duration": len(days),
            "deficit": sum(threshold[i] - flow[i] for i in days),
        }
        last = events[-1] if events else None
        between = range(last["end"] + 1, days[0]) if last else []
        if (
            last
            and pooling not in (None, "ma")
            and len(between) < min_gap
            and all(flow[i] is not None for i in between)
        ):
            surplus = sum(flow[i] - threshold[i] for i in between)
            if pooling == "zelenhasic":
                last.update(
                    end=days[-1],
                    duration=last["duration"] + len(days),
                    deficit=last["deficit"] + spell["deficit"],
                )
                continue
            if last["deficit"] != 0 and (pooling == "it" or surplus / last["deficit"] < 0.1):
                last.update(
                    end=days[-1],
                    duration=days[-1] - last["start"] + 1,
                    deficit=last["deficit"] + spell["deficit"] - surplus,
                )
                continue
        events.append(spell)
    return events


def events(flow, threshold, pooling, min_gap, min_duration, min_deficit):
    if pooling == "ma":  # over 4 days: i - 1 to i + 2
        windows = [flow[max(i - 1, 0) : i + 3] for i in range(len(flow))]
        flow = [sum(w) / 4 if len(w) == 4 and None not in w else None for w in windows]
    found = (
        _sequent_peak(flow, threshold)
        if pooling == "spa"
        else _pooled_spells(flow, threshold, pooling, min_gap)
    )
    largest = max((event["deficit"] for event in found), default=0)
    for event in found:
        days = [
            i
            for i in range(event["start"], event["end"] + 1)
            if flow[i] < threshold[i] or (flow[i] == threshold[i] and pooling != "spa")
        ]
        event["minimum"] = min(flow[i] for i in days)
        event["censored"] = any(
            i < 0 or i >= len(flow) or flow[i] is None
            for i in (event["start"] - 1, event["end"] + 1)
        )
    return [
        e
        for e in found
        if e["duration"] >= min_duration
        and (not min_deficit or e["deficit"] >= min_deficit * largest)
    ]

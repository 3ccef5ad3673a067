"""Likely slips get a word, and what is plainly meant gets none."""

import pytest

from tests.support import close, river, series
from xlowflow import LowflowWarning

FLOW = series(river(4 * 365, 2))
MONTH = FLOW.time.dt.month


def test_a_fraction_for_a_percentage():
    with pytest.warns(LowflowWarning, match="flood flow.*for Q95, give 95"):
        close(FLOW.lowflow.exceeded([0.7, 0.95]), FLOW.quantile([0.993, 0.9905], "time"))
    with pytest.warns(LowflowWarning, match="for Q70, give 70"):
        FLOW.lowflow.events("Q0.7")
    close(FLOW.lowflow.exceeded([0.5, 95]), FLOW.quantile([0.995, 0.05], "time"))


@pytest.mark.parametrize("call", [("minima", 7), ("events", "Q70"), ("exceeded", 95)])
@pytest.mark.parametrize(
    ("cut", "season"),
    [
        (FLOW[MONTH.isin(range(5, 11))].chunk(), (5, 10)),
        (FLOW[MONTH.isin([12, 1, 2])], (12, 2)),
        (FLOW.where(MONTH.isin([6, 7, 8])), (6, 8)),
    ],
)
def test_flow_that_was_cut_to_a_season(call, cut, season):
    method = getattr(cut.lowflow, call[0])
    with pytest.warns(LowflowWarning, match=rf"season=\({season[0]}, {season[1]}\)") as caught:
        method(call[1])
    assert len(caught) == 1
    method(call[1], season=season)

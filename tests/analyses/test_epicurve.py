from datetime import date

import pytest

import epimart
from support import build, failure

pytestmark = pytest.mark.figures
STUDY = """
disclosure.policy = "none"
sources.cases = { table = "cases" }
[analyses]
weekly = { type = "epicurve", table = "cases", date = "onset", share = "died" }
daily = { type = "epicurve", table = "cases", date = "onset", interval = "day", by = "ward" }
"""


def test_empty_intervals_and_undated_cases_are_rows(tmp_path):
    mart = build(
        tmp_path,
        STUDY,
        cases="""
        onset,died,ward
        2020-12-28,1,w10
        2021-01-03,0,w2
        2021-01-03,,w2
        2021-01-11,0,w2
        ,1,w2
        """,
    )
    assert mart.rows(
        "select interval_start, cases, events, share from results.epicurve where analysis = 'weekly'"
    ) == [
        (date(2020, 12, 28), 3, 1, 0.5),
        (date(2021, 1, 4), 0, 0, None),
        (date(2021, 1, 11), 1, 0, 0),
        (None, 1, 1, 1),
    ]
    labels = [line.split(",")[1] for line in mart.report("weekly.csv").splitlines()]
    assert labels == ["Week of onset", "2020-W53", "2021-W01", "2021-W02", "No date"]
    assert mart.rows(
        "select level, count(*), sum(cases) from results.epicurve where analysis = 'daily' "
        "group by level, level_order order by level_order"
    ) == [("w2", 16, 4), ("w10", 16, 1)]
    assert "Died (%)" in mart.report("weekly.svg")


def test_a_stray_date_is_named(tmp_path):
    message = failure(
        epimart.AuditError, tmp_path, STUDY, cases="onset,died,ward\n1921-01-03,0,a\n2021-01-03,0,a"
    )
    assert "analyses.daily runs from 1921-01-03 to 2021-01-03" in message

import pytest

import epimart
from support import build, failure

STUDY = """
disclosure.policy = "none"
sources.uptake = { table = "uptake" }
[analyses.a]
type = "proportion"
table = "uptake"
numerator = "had"
denominator = "due"
by = ["all", "area"]
"""


def test_a_row_that_lacks_a_count_leaves_its_totals_with_no_estimate(tmp_path):
    mart = build(tmp_path, STUDY, uptake="area,had,due\na,50,200\na,31,63\nb,,10\nb,1,10\nc,0,0")
    lacking = (None, None, None, "a row lacks its numerator or its denominator")
    # Newcombe, Stat Med 1998, table I: 81 of 263.
    wilson = (pytest.approx(value, abs=5e-5) for value in (81 / 263, 0.2553, 0.3662))
    assert mart.rows("select proportion, lower, upper, reason from results.proportion") == [
        lacking,
        (*wilson, None),
        lacking,
        (None, None, None, "the denominator is zero"),
    ]


@pytest.mark.parametrize("row", ["11,10", "1.5,10", "-1,10"])
def test_impossible_counts_stop_the_refresh(tmp_path, row):
    message = failure(epimart.AuditError, tmp_path, STUDY, uptake=f"area,had,due\na,1,2\na,{row}")
    assert "uptake.csv, line 3: " in message and "cannot be counted (analyses.a)" in message

"""The template recovers a planted effect from simulated raw records, where the crude estimate does not."""

import math

import epimart
from epimart.simulators.new_users import HAZARD_RATIO
from support import Mart, without_reports


def test_weighting_removes_the_planted_confounding(tmp_path):
    epimart.init("new-users", tmp_path, simulate=40_000)
    with without_reports():
        mart = Mart(epimart.refresh(tmp_path))
    crude, weighted = (
        (log - math.log(HAZARD_RATIO)) / error
        for log, error in mart.rows(
            "select log_hr, std_error from results.hazard_ratio order by model"
        )
    )
    assert crude < -6 and abs(weighted) < 2.5
    before, after = mart.row(
        "select max(abs(smd_before)), max(abs(smd_after)) from results.balance"
    )
    assert before > 0.5 and after < 0.05
    new, old = mart.column(
        "select incidence from results.curve_point where time = 365 order by level_order"
    )
    rate = mart.value("select sum(events) / sum(person_years) from results.rate")
    assert new < rate < old < 1.3 * rate
    assert mart.warnings == ""
    assert not mart.rows("from results.attrition where step > 1 and excluded = 0")

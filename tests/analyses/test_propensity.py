import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epimart
from epimart.marts.fitting.matching import match_nearest
from model_data import from_r, like_r
from support import build, failure, without_reports

STUDY = """
settings.time_unit = "days"
sources.cohort = {}
propensity.p = { treatment = "dosed", covariates = "ward", method = "%s" }
analyses.a = { type = "counts", by = "ward", group = "dosed", propensity = "p" }
"""
PEOPLE = [
    *(f"{n},9,0,{int(n % 4 == 0)},a" for n in range(40)),
    *(f"{n},9,0,{int(n % 2 == 0)},b" for n in range(40, 60)),
    *("60,9,0,1,", "61,9,0,,a", "62,9,0,0,c"),
]


def extract(people):
    return "\n".join(["person_id,stop_time,event,dosed,ward", *people])


@pytest.mark.parametrize(
    ("score", "case"), [("matched", "matched"), ("exactly", "matched_exactly")]
)
def test_pairs_are_matchits(compared, score, case):
    pairs = compared.column(
        "select sum(cast(person_id as integer) * if(treated, 1000, 1)) from mart.propensity_score "
        f"where propensity = '{score}' and weight = 1 group by matched_set order by 1"
    )
    assert pairs == from_r(case, "pairs")


@pytest.mark.parametrize(
    ("model", "case"), [("main", "trimmed"), ("matched", "matched"), ("matched_exactly",) * 2]
)
def test_weighted_and_matched_models_match_coxph(compared, model, case):
    ours = compared.columns(
        f"select log_hr, std_error from results.hazard_ratio where model = '{model}'"
    )
    assert ours == like_r(case, "log_hr", "std_error")


@given(
    st.lists(
        st.tuples(st.integers(0, 1), st.integers(0, 60), st.booleans()),
        unique_by=lambda row: row[1],
    ),
    st.integers(0, 9),
)
def test_matching_is_the_plain_greedy_search(rows, caliper):
    rows.sort()
    free, pairs = [row for row in rows if not row[2]], []
    for group, score, _ in (row for row in reversed(rows) if row[2]):
        near = [row for row in free if row[0] == group and abs(row[1] - score) <= caliper]
        if near:
            free.remove(chosen := min(near, key=lambda row: abs(row[1] - score)))
            pairs.append((score, chosen[1]))
    group, scores, is_treated = np.array(rows, float).reshape(-1, 3).T
    treated, controls = match_nearest(group.astype(int), scores, is_treated == 1, caliper)
    assert list(zip(scores[treated], scores[controls], strict=True)) == pairs


def test_weights_are_one_over_each_wards_share_and_a_ward_with_nobody_treated_is_warned_of(
    tmp_path,
):
    mart = build(tmp_path, STUDY % "ate", cohort=extract(PEOPLE))
    weights = (
        "select weight from mart.propensity_score where person_id in ('0', '1', '40', "
        "'60', '61', '62') order by person_id"
    )
    assert mart.column(weights) == pytest.approx([4, 4 / 3, 2, 0, 0, 1])
    treated = mart.column(
        "select percent from results.stratified_count where group_name = 'yes' order by level"
    )
    assert treated == pytest.approx([200 / 3, 100 / 3, 0])
    assert "at some values of ward, everyone is treated or nobody is" in mart.warnings
    assert "weighted by the inverse probability of treatment" in mart.report("index.html")


def test_ties_in_matching_do_not_depend_on_row_order(tmp_path):
    with without_reports():
        one, other = (
            build(tmp_path / str(step), STUDY % "match", cohort=extract(PEOPLE[::step])).rows(
                "select person_id, matched_set from mart.propensity_score where weight > 0 order by all"
            )
            for step in (1, -1)
        )
    assert one == other and len(one) == 40


@pytest.mark.parametrize("method", ["att", "match"])
def test_a_study_in_which_nobody_is_treated_still_refreshes(tmp_path, method):
    mart = build(tmp_path, STUDY % method, cohort=extract(PEOPLE[1:4]))
    assert "no score could be fitted" in mart.warnings
    assert mart.rows("select distinct weight from mart.propensity_score") == [(0,)]


def test_the_outcome_cannot_be_a_covariate(tmp_path):
    study = (STUDY % "ate").replace('covariates = "ward"', 'covariates = "event"')
    assert "event is known only after entry" in failure(
        epimart.StudyError, tmp_path, study, cohort=extract(PEOPLE)
    )

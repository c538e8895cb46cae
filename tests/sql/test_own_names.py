"""A study's own relations, beside the built-in ones."""

import pytest

import epimart
from support import COHORT_HEADER, build

COHORT = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0\n2,m,30,2020-01-01,2020-01-02,1"


def with_own(folder, relation, toml=""):
    (folder / "sql").mkdir()
    (folder / "sql" / f"{relation}.sql").write_text("-- Grain: one row\nselect 7 as mine")
    return build(folder, f"[sources.cohort]\n{toml}", cohort=COHORT)


@pytest.mark.parametrize("relation", ["results.odds_ratio", "results.curve_exit"])
def test_a_built_in_name_is_free_where_the_study_does_not_need_it(tmp_path, relation):
    mart = with_own(tmp_path, relation)
    assert mart.rows(f"from {relation}") == [(7,)]
    # No built-in relation takes the study's for its own input.
    results = mart.column("select relation from meta.relation where relation like 'results.%'")
    assert sorted(results) == ["results.attrition", relation]


def test_a_name_that_the_study_needs_is_refused(tmp_path):
    model = '[analyses.a]\ntype = "logistic"\noutcome = "event"\ncovariates = "sex"'
    with pytest.raises(epimart.StudyError, match=r"defines results.odds_ratio. Rename this"):
        with_own(tmp_path, "results.odds_ratio", model)

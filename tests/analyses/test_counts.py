import pytest

import epimart
from support import failure


def test_missing_is_a_level_and_percentages_are_of_the_column(six_people):
    assert six_people.rows(
        "select level, people, percent from results.stratified_count "
        "where variable = 'sex' and group_name = 'no' order by level_order"
    ) == [("female", 1, 50), ("male", 0, 0), ("missing", 1, 50)]
    assert six_people.row(
        "select people, percent from results.stratified_count "
        "where level = 'male, yes' and group_name = 'yes'"
    ) == (1, 50)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("b,1,5,1", 'the stratum "b" has one cluster'),
        ("a,2,,1", "1 rows lack a stratum, a cluster or a weight"),
    ],
)
def test_a_surveys_design_must_be_whole(tmp_path, row, said):
    study = """
        sources.sample = { table = "sample" }
        surveys.s = { weights = "w", strata = "stratum", clusters = "psu" }
        analyses.a = { type = "counts", table = "sample", by = "ill", survey = "s" }
    """
    sample = f"stratum,psu,w,ill\na,1,2,1\na,2,3,0\n{row}"
    assert said in failure(epimart.AuditError, tmp_path, study, sample=sample)

"""A study that starts from another."""

import pytest

import epimart
from epimart.marts.study_file import read_study
from support import Mart, write_study

FIRST = """
    disclosure.policy = "none"
    parameters = { index_date = 2020-01-01, oldest = 60 }
    sources = { person = {}, event = {} }
    codelists.asthma = { system = "icd10", match = "prefix", file = "asthma.csv" }
    conditions.asthma.rules = [{ codes = "asthma" }]
    cohorts.main.criteria = [{ description = "young", where = "age <= oldest" }]
    analyses.by_sex = { type = "counts", by = "sex" }
    analyses.by_asthma = { type = "counts", by = "asthma" }
"""
EXTRACTS = {
    "person": "person_id,sex,birth_date\na,f,1990-01-01\nb,m,1950-01-01\nc,m,1930-01-01",
    "event": "person_id,date,system,code\nb,2019-01-01,icd10,J45.9\na,2019-01-01,icd10,J46",
}


@pytest.fixture
def first(tmp_path):
    folder = write_study(tmp_path / "first", FIRST)
    (folder / "asthma.csv").write_text("code\nJ45")
    (folder / "sql").mkdir()
    (folder / "sql" / "mart.ill.sql").write_text(
        "-- Grain: person_id\nselect person_id from mart.cohort_member where asthma"
    )
    return folder


def test_it_inherits_files_and_follows_later_edits(first, tmp_path):
    own = 'extends = "../first"\nremove = "analyses.by_sex"\nparameters.oldest = 80'
    second = write_study(tmp_path / "second", own, **EXTRACTS)
    mart = Mart(epimart.refresh(second))
    assert mart.column("select person_id from mart.cohort_member order by 1") == ["a", "b"]
    assert mart.column("select distinct analysis from results.stratified_count") == ["by_asthma"]
    assert mart.column("from mart.ill") == ["b"]
    (first / "asthma.csv").write_text("code\nJ46")
    (first / "study.toml").write_text((first / "study.toml").read_text().replace("young", "fit"))
    mart = Mart(epimart.refresh(second))
    assert mart.column("from mart.ill") == ["a"]
    assert "fit" in mart.column("select description from results.attrition")


def test_tables_merge_and_lists_are_replaced(first, tmp_path):
    write_study(tmp_path / "second", 'extends = "../first"\nanalyses.by_sex.title = "Sexes"')
    own = 'extends = "../second"\ncohorts.main.criteria = [{ description = "old", where = "age > 60" }]'
    study = read_study(write_study(tmp_path / "third", own))
    assert (study.analyses["by_sex"].type, study.analyses["by_sex"].title) == ("counts", "Sexes")
    assert [each.description for each in study.cohorts["main"].criteria] == ["old"]


@pytest.mark.parametrize(
    ("own", "said"),
    [
        ('extends = "../frist"', "one of the templates: global-risk"),
        ('extends = "."', "extend each other in a circle"),
        ('extends = "../first"\nremove = "analyses.by_sx"', 'Did you mean "by_sex"'),
        ('extends = "../first"\nremove = "codelists.asthma"', "conditions.asthma"),
    ],
)
def test_faults_name_their_place(first, tmp_path, own, said):
    with pytest.raises(epimart.StudyError) as caught:
        read_study(write_study(tmp_path / "second", own))
    assert said in str(caught.value)

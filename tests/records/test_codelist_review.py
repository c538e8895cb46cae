"""Lists from the data folder, and the review of what each list matched."""

import csv

import pytest

import epimart
from epimart.loaders.checks.code_systems import before_rounding
from support import build, failure, shared, without_reports, write_study

STUDY = """
    parameters.index_date = 2020-01-01
    sources = { person = {}, event = {} }
    conditions.tuberculosis.rules = [{ codes = ["treatment", "test"] }]
    conditions.diabetes.rules = [{ codes = "hba1c", above = 6.5 }]
    measures.smoking = { take = "latest_category", codes = "smoking" }
    [codelists]
    test = { system = "loinc", codes = "85362-2", result = "positive" }
    hba1c = { system = "loinc", codes = "4548-4", unit = "%" }
    smoking = { system = "local", categories = { current = "smoker" } }
    [codelists.treatment]
    system = "atc"
    match = "prefix"
    codes = ["J04AC", "J04AB02", "J04AK02"]
    exclude = "J04AC51"
    [codelists.smoking_ctv3]
    adds_to = "smoking"
    system = "ctv3"
    data_file = "**/smoking.csv"
    category_column = "Category"
    category_values = { S = "current", E = "former", M = "" }
"""
# Each record, and the number of people who have it.
RECORDS = {
    "atc,J04AC01,,": 41,
    "atc,J04AC51,,": 22,
    "atc,J04AB04,,": 13,
    "atc,J04AB02,,": 2,
    "atc,J04AC03,,": 1,
    "loinc,85362-2,Trace,": 20,
    "loinc,85362-2,negative,": 30,
    "loinc,85362-2,phoned Mrs Marker,": 1,
    "loinc,4548-4,60,mmol/mol": 10,
    "ctv3,137R.,,": 9,
    "ctv3,137S.,,": 5,
    "ctv3,137..,,": 12,
}
EXTRACTS = {
    "person": "person_id,sex,birth_date" + "".join(f"\n{n},f,1980-01-01" for n in range(50)),
    "event": "person_id,date,system,code,value,unit"
    + "".join(
        f"\n{n},2019-01-{day:02},{record}"
        for day, (record, people) in enumerate(RECORDS.items(), 1)
        for n in range(people)
    ),
}
SMOKING = (
    "CTV3Code,Description,Category\n137R.,Current smoker,S\n137S.,Ex smoker,E\n137..,Tobacco,M"
)


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    (folder / "data" / "lists" / "more").mkdir(parents=True)
    (folder / "data" / "lists" / "more" / "smoking.csv").write_text(SMOKING)
    (folder / "code_terms.csv").write_text(
        "system,code,term\natc,J04AC01,isoniazid\natc,J04AB,antibiotics"
    )
    return build(folder, STUDY, **EXTRACTS)


def test_a_list_from_the_data_folder_joins_another_with_its_levels(mart):
    assert mart.rows("select smoking, count(*) from mart.cohort_member group by 1 order by 1") == [
        ("current", 4),
        ("former", 5),
        (None, 41),
    ]


def test_matches_and_near_misses(mart):
    assert mart.rows(
        "select value, finding, term, people from results.codelist_review "
        "where codelist = 'treatment' order by 1"
    ) == [
        ("J04AB02", "matched", "In J04AB: antibiotics", 2),
        ("J04AB04", "in the same group as a listed code", "In J04AB: antibiotics", 13),
        ("J04AC01", "matched", "isoniazid", 41),
        ("J04AC03", "matched", "", 1),
        ("J04AC51", "excluded by the list", "", 22),
    ]
    assert mart.column("select code from results.unused_code order by 1") == ["J04AK02", "smoker"]


def test_words_and_units_that_are_not_understood(mart):
    assert mart.rows(
        "select value, people from results.codelist_review where finding in ('result', 'unit') order by 1"
    ) == [("mmol/mol", 10), ("phoned mrs marker", 1), ("trace", 20)]
    assert "Some results of test are in words that it does not know" in mart.warnings


def test_the_page_is_under_the_disclosure_policy(mart):
    rows = {
        row[1]: row[2:]
        for row in csv.reader(mart.report("review-matches.csv").splitlines())
        if row[2:]
    }
    assert rows["J04AC01"] == ["isoniazid", "40"]
    assert rows["J04AB02"][1] == "[REDACTED]"
    assert "isoniazid" in mart.report("codelist-review.html")
    texts = [path for path in mart.reports.iterdir() if path.suffix in (".html", ".csv", ".json")]
    released = "".join(path.read_text("utf-8") for path in texts).lower()
    assert "trace" in released
    assert "mrs marker" not in released
    assert "j04ac03" not in released


def test_an_absent_file_is_a_loud_warning_only_for_a_list_that_adds(tmp_path):
    warnings = " ".join(epimart.check(write_study(tmp_path, STUDY, **EXTRACTS)).warnings)
    assert "DEFINITIONS ARE INCOMPLETE" in warnings
    alone = STUDY.replace('adds_to = "smoking"', "")
    assert "smoking_ctv3.data_file: no file matches" in failure(epimart.StudyError, tmp_path, alone)


def test_a_category_with_no_level_is_refused(tmp_path):
    said = failure(
        epimart.StudyError, tmp_path, STUDY, smoking=SMOKING + "\n1371.,Never,N", **EXTRACTS
    )
    assert "line 5" in said
    assert 'its category "N" is not in codelists.smoking_ctv3.category_values' in said


def test_rounded_codes_are_restored_to_those_of_a_published_list():
    path = shared("data/codelists/post-covid-diabetes/opensafely-antidiabetic-drugs.csv")
    codes = [
        row["code"]
        for row in csv.DictReader(path.read_text().splitlines())
        if len(row["code"]) == 17
    ]
    assert len(codes) > 100
    assert [before_rounding("dmd", f"{float(code):.0f}") for code in codes] == codes
    assert [before_rounding("dmd", code[:15] + "00") for code in codes] == codes
    assert before_rounding("dmd", "10155111000001107") is None


def test_people_are_counted_once_whichever_file_and_line_they_are_on(tmp_path):
    study = """
        parameters.index_date = 2020-01-01
        sources = { person = { path = "person_*.csv" }, event = {} }
        codelists.a = { system = "local", codes = "a" }
    """
    people = {
        f"person_{part}": "person_id,sex,birth_date"
        + "".join(f"\n{part}{n},f,1980-01-01" for n in range(140))
        for part in "xy"
    }
    coded = [f"{part}{n}" for part in "xy" for n in range(140) if n % 7] * 2
    event = "person_id,date,system,code" + "".join(f"\n{n},2019-01-01,local,a" for n in coded)
    with without_reports():
        mart = build(tmp_path, study, event=event, **people)
    for relation in ("codelist_match", "codelist_review"):
        assert mart.rows(f"select people, events from results.{relation}") == [(240, 480)]

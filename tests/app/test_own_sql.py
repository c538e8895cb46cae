import pytest

import epimart
from support import COHORT_HEADER, build, failure

COHORT = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0\n2,f,70,2020-01-01,2020-01-02,1"
STUDY = 'parameters = { old = 65, name = "O\'Neil {{ 1 }}" }\n[sources.cohort]'


def write_sql(folder, files):
    (folder / "sql").mkdir()
    for name, sql in files.items():
        (folder / "sql" / f"{name}.sql").write_text(sql)


def test_files_join_the_graph_in_the_order_that_they_need(tmp_path):
    write_sql(
        tmp_path,
        {
            "results.a_total": "-- Older people.\n-- Grain: one row\n-- Kind: view\n"
            "select twice(count(*)) as n, {{ parameters.name | literal }} as name from mart.older;",
            "older": "-- Grain: person_id\n"
            "select person_id from mart.cohort_member where age >= {{ parameters.old }}",
            "macro.twice": "-- Doubles.\n-- Arguments: x\n2 * x",
        },
    )
    mart = build(tmp_path, STUDY, cohort=COHORT)
    assert mart.row("from results.a_total") == (2, "O'Neil {{ 1 }}")
    description = epimart.describe(tmp_path, "a_total")
    assert "Older people." in description
    assert "Reads  mart.older" in description


@pytest.mark.parametrize(
    ("name", "sql", "kind", "message"),
    [
        ("x", "-- Grain: sex\nselect sex from core.cohort", 1, 'has 2 rows for "female"'),
        ("results.x", "-- Grain: one row\nselect 0 / 0.0::double as n", 1, "not a number"),
        (
            "audit.x",
            "-- Nobody is old.\nselect age from core.cohort where age > 65",
            1,
            "70\nNobody",
        ),
        ("audit.x", "select nothing from core.cohort", 1, "cannot run, and so has failed"),
        ("audit.x", "select 1 from results.rate", 1, "results.rate was not built"),
        ("x", "select 1", 2, "start the file with its grain"),
        ("x", "-- Grain: a\nfrom mart.cohort_members", 2, 'Did you mean "mart.cohort_member"'),
        ("x", "-- Grain: a\nfrom mart.x", 2, "in a circle"),
        ("x", "-- Grain: a\ndrop table core.cohort", 2, "one SELECT"),
        ("x", "-- Grain: a\nselect {{ parameters.young | literal }}", 2, "young"),
        ("results.attrition", "-- Grain: a\nselect 1 a", 2, "defines results.attrition"),
    ],
)
def test_faults(tmp_path, name, sql, kind, message):
    write_sql(tmp_path, {name: sql})
    error = epimart.AuditError if kind == 1 else epimart.StudyError
    assert message in failure(error, tmp_path, STUDY, cohort=COHORT)

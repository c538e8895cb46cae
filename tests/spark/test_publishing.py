import shutil

import pytest

import epimart
from epimart.marts.engines.spark import tasks
from epimart.marts.urls import local_path
from support import COHORT_HEADER, Mart, write_study

STUDY = """
sources.cohort = {}
refresh.keep_runs = 1
analyses.hazard = { type = "cox", covariates = ["age"] }
"""


def cohort(people):
    rows = (
        f"id-{n},F,{20 + n * 7 % 60},2020-01-01,2020-02-{1 + n % 28:02},{n % 3 // 2}"
        for n in range(people)
    )
    return "\n".join([COHORT_HEADER, *rows])


def files_under(folder):
    kept = (path for path in folder.rglob("*") if path.is_file() and "logs" not in path.parts)
    return {path: path.read_bytes() for path in kept}


def locations(mart):
    return dict(mart.rows("select relation, location from meta.spark_relation"))


def test_a_failed_job_leaves_everything_as_it_was(tmp_path, spark, monkeypatch):
    epimart.refresh(write_study(tmp_path, STUDY, cohort=cohort(60)), spark=spark)
    before = files_under(tmp_path / "output")
    write_study(tmp_path, STUDY, cohort=cohort(70))
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "sum_blocks", lambda *_: 1 / 0)
        with pytest.raises(epimart.EpimartError, match=r"A Spark job failed: division by zero"):
            epimart.refresh(tmp_path, spark=spark)
    assert files_under(tmp_path / "output") == before
    assert "failed" in epimart.status(tmp_path).problems[0]
    assert (
        Mart(epimart.refresh(tmp_path, spark=spark)).value("select people from results.model_fit")
        == 70
    )


@pytest.mark.exhaustive
def test_relations_are_kept_while_a_mart_refers_to_them(tmp_path, spark):
    study = STUDY.replace("analyses", "# ") + 'spark.folder = "held"\n'
    first = Mart(epimart.refresh(write_study(tmp_path, study, cohort=cohort(60)), spark=spark))
    earliest = locations(first)
    second = Mart(
        epimart.refresh(
            write_study(tmp_path, study + "variables.old.sql = 'age > 50'"), spark=spark
        )
    )
    assert "core.cohort" not in second.refreshed.rebuilt
    assert locations(second)["core.cohort"] == earliest["core.cohort"]
    assert locations(second)["mart.cohort_member"] != earliest["mart.cohort_member"]
    assert "Completed years" in second.report("dictionary.html")
    epimart.rollback(tmp_path)
    assert (
        locations(first) == earliest
        and first.value("select count(*) from mart.cohort_member") == 60
    )
    epimart.refresh(tmp_path, spark=spark)
    for part in local_path(locations(first)["core.cohort"]).glob("*.parquet"):
        part.unlink()
    last = Mart(epimart.refresh(write_study(tmp_path, study), spark=spark))
    assert "core.cohort" in last.refreshed.rebuilt
    assert not local_path(earliest["core.cohort"]).exists()
    assert len(list((tmp_path / "held").iterdir())) == 2
    shutil.copytree(tmp_path / "output", tmp_path / "copy")
    for _ in range(2):
        epimart.refresh(tmp_path, output=tmp_path / "copy", spark=spark, force=True)
    assert last.value("select count(*) from core.cohort") == 60


@pytest.mark.exhaustive
def test_a_schema_has_a_view_of_each_published_relation(tmp_path, spark):
    study = STUDY + 'spark.schema = "my_study"'
    for people in (60, 70, 80):
        mart = Mart(
            epimart.refresh(write_study(tmp_path, study, cohort=cohort(people)), spark=spark)
        )
        assert spark.table("my_study.mart_cohort_member").count() == people
    tables = [
        table.tableType for table in spark.catalog.listTables("my_study") if not table.isTemporary
    ]
    assert tables.count("MANAGED") == 2 * tables.count("VIEW") == 2 * len(locations(mart))
    assert not (tmp_path / "output" / "spark").exists()


def test_a_given_session_is_left_as_it_was(tmp_path, spark):
    spark.conf.set("spark.sql.ansi.enabled", "false")
    settings, views = spark.sql("set").collect(), spark.catalog.listTables()
    epimart.check(write_study(tmp_path, STUDY, cohort=cohort(60)), spark=spark)
    assert (spark.sql("set").collect(), spark.catalog.listTables()) == (settings, views)
    spark.conf.unset("spark.sql.ansi.enabled")


def test_a_mart_that_moves_to_spark_holds_no_identifier_and_may_move_back(tmp_path, spark):
    epimart.refresh(write_study(tmp_path, STUDY, cohort=cohort(60)))
    assert b"id-" in (mart := tmp_path / "output" / "mart.duckdb").read_bytes()
    epimart.refresh(tmp_path, spark=spark)
    assert b"id-" not in mart.read_bytes()
    assert "Wald limits" in epimart.describe(tmp_path, "hazard_ratio")
    assert epimart.query(tmp_path, "select years_from_days(1461)").values.tolist() == [[4]]
    back = Mart(epimart.refresh(tmp_path))
    assert not locations(back) and back.value("select count(*) from core.cohort") == 60
    assert back.value("select count(*) from meta.run") == 3


@pytest.mark.parametrize(
    ("name", "sql", "complaint"),
    [
        (
            "results.ids",
            "select person_id as who from mart.cohort_member",
            "only aggregates may leave",
        ),
        ("mart.hashed", "select hash(person_id) as who from core.cohort", "the function hash"),
    ],
)
def test_own_sql_that_cannot_run_names_its_file(tmp_path, spark, name, sql, complaint):
    (write_study(tmp_path, "sources.cohort = {}", cohort=cohort(9)) / "sql").mkdir()
    (tmp_path / "sql" / f"{name}.sql").write_text(f"-- Grain: who\n{sql}")
    with pytest.raises(epimart.StudyError, match=rf"(?s){complaint}.*Check sql/{name}\.sql"):
        epimart.refresh(tmp_path, spark=spark)

import datetime
import gzip
import os
from functools import partial

import duckdb
import pytest

import epimart
from agreement import assert_same_results, on_duckdb
from support import COHORT_HEADER, Mart, write_study

STUDY = """
[analyses.rate]
type = "rate"
by = ["all", "sex"]
[sources.cohort]
on_invalid = "quarantine"
"""
QUARANTINE = "select line, column_name, value, reason from meta.quarantine order by all"
PEOPLE = "select * exclude (input_id) from core.cohort order by input_line"


def line_list(people):
    lines = [
        f"p{n},{'FM'[n % 2]},{n % 90},2020-01-01,2020-03-{1 + n % 28:02},{n % 2}"
        for n in range(people)
    ]
    lines[3] = "p3,F,old,2020-01-01,2020-03-01,0"
    lines[people // 2] = '"p,""x""", f ,40,2020/01/05,4 Mar 2020,yes'
    lines[-5] = lines[0]
    lines[-2] = "q,M,40,2020-01-01,2020-02-30,1"
    return "\n".join([COHORT_HEADER, *lines]) + "\n"


def as_parquet(study, options=""):
    csv, parquet = study / "data" / "cohort.csv", study / "data" / "cohort.parquet"
    duckdb.sql(
        f"copy (from read_csv('{csv}', all_varchar = true)) to '{parquet}' (format parquet{options})"
    )
    csv.unlink()


def assert_loads_alike(study, spark, data=None, sent=False):
    ours, theirs = Mart(epimart.refresh(study, data, spark=spark)), on_duckdb(study)
    assert_same_results(ours.refreshed.mart, theirs.refreshed.mart)
    assert ours.rows(QUARANTINE) == theirs.rows(QUARANTINE) != []
    assert ours.rows(PEOPLE) == theirs.rows(PEOPLE)
    assert any(step.startswith("Sending") for step, _ in ours.refreshed.timings) == sent
    return ours


@pytest.fixture
def pieces_of(spark):
    """Sets how many bytes of a file one task reads."""
    key = "spark.sql.files.maxPartitionBytes"
    before = spark.conf.get(key)
    yield partial(spark.conf.set, key)
    spark.conf.set(key, before)


@pytest.mark.parametrize(
    ("people", "size"), [(200, "4k"), pytest.param(150_000, "2m", marks=pytest.mark.exhaustive)]
)
def test_a_file_that_several_tasks_read_keeps_its_line_numbers(
    tmp_path, spark, pieces_of, people, size
):
    pieces_of(size)
    study = write_study(tmp_path, STUDY, cohort=line_list(people))
    assert spark.read.text(str(study / "data" / "cohort.csv")).rdd.getNumPartitions() > 1
    mart = assert_loads_alike(study, spark)
    assert [row[0] for row in mart.rows(QUARANTINE)] == [5, people - 3, people]
    with pytest.raises(epimart.StudyError, match=r"meta\.quarantine is in Spark, at file:"):
        epimart.query(tmp_path, "from meta.quarantine")


@pytest.mark.exhaustive
@pytest.mark.parametrize("options", ["", ", partition_by (sex)"], ids=["file", "folder"])
def test_parquet(tmp_path, spark, options):
    study = write_study(tmp_path / "a [b] {c}%20", STUDY, cohort=line_list(200).replace(" f ", "F"))
    (study / "data").rename(tmp_path / "data")
    as_parquet(tmp_path, options)
    (tmp_path / "data").rename(study / "data")
    assert_loads_alike(study, spark)


@pytest.mark.exhaustive
def test_a_url_with_a_title_line_compression_and_a_simulated_marker(tmp_path, spark):
    study = write_study(tmp_path / "my study", STUDY)
    text = "\ufeffExtract of 1 May\n\n" + line_list(200)
    (study / "data" / "cohort.csv.gz").write_bytes(
        gzip.compress(text.replace("\n", "\r\n").encode())
    )
    (study / "data" / "SIMULATED.txt").write_text("Simulated")
    (study / "data").rename(study / "far away")
    url = f"file://{study}/far away"
    mart = Mart(epimart.refresh(study, url, spark=spark))
    assert mart.row("select file, rows_read, rows_quarantined from meta.input") == (
        "cohort.csv.gz",
        200,
        3,
    )
    assert mart.rows(QUARANTINE)[0][:3] == (7, "age", "old")
    assert mart.value("select simulated from meta.run") and epimart.status(study).ok
    assert not epimart.refresh(study, url, spark=spark).published
    os.utime(study / "far away" / "cohort.csv.gz", (0, 0))
    assert epimart.refresh(study, url, spark=spark).published
    with pytest.raises(epimart.DataError, match=r"Only Spark can reach .*Add --engine spark"):
        epimart.refresh(study, url)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "row", [b'"two\nlines",F,40,2020-01-01,2020-03-01,0', b"Ren\xe9,F,40,2020-01-01,2020-03-01,0"]
)
def test_what_spark_cannot_split_is_sent_from_here_or_else_refused(tmp_path, spark, row):
    study = write_study(tmp_path, STUDY, cohort=line_list(200).encode() + row)
    assert_loads_alike(study, spark, sent=True)
    with pytest.raises(
        epimart.DataError, match="line 202 is not one whole row of 6 values in UTF-8"
    ):
        epimart.refresh(study, f"file://{study}/data", spark=spark)


@pytest.mark.exhaustive
def test_errors_are_duckdbs(tmp_path, spark):
    study = write_study(tmp_path, STUDY.replace("quarantine", "fail"), cohort=line_list(200))
    messages = []
    for options in ({"spark": spark}, {}):
        with pytest.raises(epimart.DataError, match='line 5, column age: "old"') as caught:
            epimart.check(study, **options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


@pytest.fixture
def in_tokyo(spark):
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    yield spark
    spark.conf.unset("spark.sql.session.timeZone")


@pytest.mark.exhaustive
def test_catalogue_tables(tmp_path, spark, in_tokyo):
    # Follow-up lasts 10 days by the session's clock, and 9 by UTC.
    entry, late = (
        datetime.date(2020, 1, 1),
        datetime.datetime(2020, 1, 9, 23, 30, tzinfo=datetime.UTC),
    )
    people = [(n, "FM"[n % 2], 40.0, entry, late, n < 3, 1.0 + n % 2) for n in range(10)]
    columns = "`Person ID` long, sex string, age double, entry_date date, exit_date timestamp, event boolean"
    rows = spark.createDataFrame(
        [*people, (10, "F", 40.5, entry, late, True, 1.0)], f"{columns}, site double"
    )
    rows.repartition(3).write.saveAsTable("line_list")
    spark.sql(
        "create temporary view sites as values (1, 'North'), (2, 'South') as sites (site, region)"
    )
    spark.sql(
        "create temporary view residents as values ('All', 'f', '0+', 500) as t (location, "
        "sex, age, population)"
    )
    write_study(
        tmp_path,
        STUDY.replace('"sex"', '"region"')
        + """catalogue_table = "default.line_list"
        join = { catalogue_table = "sites", on = "site" }
        [sources.population]
        catalogue_table = "residents"
        """,
    )
    (tmp_path / "data").rmdir()
    mart = Mart(epimart.refresh(tmp_path, spark=spark))
    rates = (
        "select level, people, events, round(person_years * 365.25) from results.rate order by 1"
    )
    assert mart.rows(rates) == [("North", 5, 2, 50), ("South", 5, 1, 50), ("all", 10, 3, 100)]
    assert mart.rows("select value, reason from meta.quarantine") == [
        ("40.5", "is not a whole number")
    ]
    assert epimart.query(tmp_path, "select population from core.population").values.tolist() == [
        [500]
    ]
    assert not epimart.refresh(tmp_path, spark=spark).published
    spark.sql(
        "insert into line_list values (11, 'M', 3, date '2020-01-01', timestamp '2020-01-02', true, 2)"
    )
    assert Mart(epimart.refresh(tmp_path, spark=spark)).rows(rates)[2][1:3] == (11, 4)
    spark.sql("drop table line_list")
    with pytest.raises(epimart.DataError, match=r"Spark has no table default\.line_list"):
        epimart.refresh(tmp_path, spark=spark)


@pytest.mark.parametrize(
    ("log", "path"),
    [
        ("_delta_log", "lake/cohort/event=0/*.parquet"),
        (".hoodie", "lake/*/*/*.parquet"),
        ("_delta_log", "lake"),
    ],
)
def test_a_pattern_inside_a_versioned_table_is_refused_at_a_url(tmp_path, spark, log, path):
    study = write_study(tmp_path, f'{STUDY}path = "{path}"', cohort=line_list(20))
    as_parquet(study, ", partition_by (event)")
    (study / "data" / "lake").mkdir()
    table = (study / "data" / "cohort.parquet").rename(study / "data" / "lake" / "cohort")
    (table / log).mkdir()
    (table / log / "0.json").write_text("{}")
    with pytest.raises(epimart.DataError, match="lake/cohort is a Delta or Hudi table"):
        epimart.refresh(study, f"file://{study}/data", spark=spark)


def test_parquet_at_a_url_is_not_marked_by_the_local_data_folder(tmp_path, spark):
    cohort = f"{COHORT_HEADER}\n007,F,40,2020-01-01,2020-02-01,0"
    study = write_study(tmp_path, 'sources.cohort.path = "2020/*.parquet"', cohort=cohort)
    as_parquet(study)
    (far := tmp_path / "far" / "2020").mkdir(parents=True)
    (study / "data" / "cohort.parquet").rename(far / "cohort.parquet")
    (marker := study / "data" / "SIMULATED.txt").write_text("Simulated")
    url = f"file://{far.parent}"
    mart = Mart(epimart.refresh(study, url, spark=spark))
    assert mart.row("select person_id, sex, age from core.cohort") == ("007", "female", 40)
    assert not mart.value("select simulated from meta.run")
    assert "simulated" not in mart.report("index.html").lower()
    marker.unlink()
    assert epimart.status(study).ok
    (far.parent / marker.name).write_text("Simulated")
    assert Mart(epimart.refresh(study, url, spark=spark)).value(
        "select arg_max(simulated, started_at) from meta.run"
    )


@pytest.mark.parametrize("scheme", ["", "file://"])
def test_a_delta_tables_files_are_not_read_as_plain_parquet(tmp_path, spark, scheme):
    study = write_study(tmp_path, STUDY, cohort=line_list(20))
    as_parquet(study, ", partition_by (event)")
    (log := study / "data" / "cohort.parquet" / "_delta_log").mkdir()
    (log / "00000000000000000000.json").write_text("{}")
    with pytest.raises(epimart.DataError, match="is a Delta or Hudi table"):
        epimart.refresh(study, f"{scheme}{study}/data", spark=spark)

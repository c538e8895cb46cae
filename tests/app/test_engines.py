"""What needs neither Java nor PySpark. The rest is under tests/spark."""

import importlib.util

import pytest

import epimart
from epimart.cli import main
from epimart.marts.engines.spark.session import require_java
from support import COHORT_HEADER, failure, write_study

COHORT = f"{COHORT_HEADER}\n1,F,40,2020-01-01,2020-02-01,0"


def test_a_missing_pyspark_says_what_to_install(tmp_path, monkeypatch, capsys):
    study, find = (
        write_study(tmp_path, "sources.cohort = {}", cohort=COHORT),
        importlib.util.find_spec,
    )
    published = epimart.refresh(study).mart.read_bytes()
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: name != "pyspark" and find(name))
    assert main(["refresh", str(study), "--engine", "spark"]) == 2
    assert "pip install '.[spark]'" in capsys.readouterr().err
    assert (study / "output" / "mart.duckdb").read_bytes() == published


@pytest.mark.parametrize(
    ("version", "found"), [(None, "there is none"), ("1.8.0_392", "Java 8 is")]
)
def test_a_missing_or_old_java_says_what_to_install(tmp_path, monkeypatch, version, found):
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    if version:
        (tmp_path / "java").write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2\n")
        (tmp_path / "java").chmod(0o755)
    with pytest.raises(
        epimart.StudyError, match=f"Java 17 or later, and {found} on the PATH.*openjdk-17"
    ):
        require_java()


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        (
            'spark = { master = "local", remote = "sc://localhost" }',
            "only one of master and remote",
        ),
        ('spark = { folder = "a", schema = "b" }', "only one of folder and schema"),
        ('spark.schema = "a; drop table b"', "spark.schema: give a name such as"),
        ('spark.remote = "sc://localhost/;token=hush"', "variable SPARK_REMOTE"),
        (
            'sources.population = { catalogue_table = "a", path = "b" }',
            "only one of this, path and query",
        ),
    ],
)
def test_faults_in_the_study_file(tmp_path, toml, complaint):
    message = failure(epimart.StudyError, tmp_path, f"sources.cohort = {{}}\n{toml}", cohort=COHORT)
    assert complaint in message and "hush" not in message


def test_a_catalogue_table_needs_spark(tmp_path):
    message = failure(epimart.DataError, tmp_path, 'sources.cohort.catalogue_table = "a.b"')
    assert message == "Only Spark can reach a.b, of [sources.cohort]. Add --engine spark."


def test_a_schedule_keeps_the_engine_and_its_data(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_MASTER", "local[1]")
    study = write_study(tmp_path, "sources.cohort = {}")
    entry = epimart.schedule(study, "file:///extracts", scheduler="cron", engine="spark")
    assert (
        "--data file:///extracts " in entry
        and "--engine spark" in entry
        and "SPARK_MASTER" in entry
    )

"""OMOP's tables in a database load as its files do."""

import os
import sqlite3

import pandas as pd
import pytest
import sqlalchemy

import epimart
from support import needs, shared

COMPARED = ("person", "enrolment", "event")
VOCABULARY = ("concept", "concept_ancestor")
TABLES = (*VOCABULARY, "person", "death", "observation_period", "visit_occurrence")
TABLES += ("condition_occurrence", "drug_exposure", "measurement")


def content(engine):
    return {
        name: engine.rows(f"select * exclude (input_id, input_line) from core.{name} order by all")
        for name in COMPARED
    }


@pytest.fixture
def server():
    needs(os.environ.get("EPIMART_TEST_POSTGRES"), "a temporary PostgreSQL, as .ci/run starts")
    url = f"postgresql+psycopg://{os.environ['PGUSER']}@127.0.0.1:{os.environ['PGPORT']}/postgres"
    return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)


def source(server, driver, *keys):
    url = server.url.set(drivername=f"postgresql+{driver}")
    return "\n".join(["[sources.cdm]", f'url = "{url}"', *keys])


def test_postgresql_gives_what_the_files_give(load, server, data):
    with server.begin() as connection:
        connection.exec_driver_sql("create schema cdm; create schema vocab")
        for path in shared("data/omop-mimic-demo").glob("*.csv*"):
            name = path.name.partition(".")[0].removeprefix("2b_")
            if name in TABLES:
                frame = pd.read_csv(path, nrows=1000, dtype_backend="numpy_nullable")
                frame.to_csv(data / f"{name}.csv", index=False)
                for column in frame.filter(regex="_date$"):
                    frame[column] = pd.to_datetime(frame[column]).dt.date
                frame.to_sql(name, connection, schema="vocab" if name in VOCABULARY else "cdm")
    from_files = load('[sources.cdm]\nformat = "omop"')
    expected, concepts = content(from_files), from_files.value("select count(*) from core.concept")
    assert len(expected["event"]) > 2000
    for driver in ("psycopg", "psycopg2"):
        engine = load(
            source(
                server, driver, 'format = "omop"', 'schema = "cdm"', 'vocabulary_schema = "vocab"'
            )
        )
        assert content(engine) == expected
        assert 0 < engine.value("select count(*) from core.concept") < concepts


@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
def test_every_driver_gives_the_same_text(load, server, driver):
    values = {
        "decode('6b8600', 'hex')": "6b8600",
        "uuid '00000000-0000-0000-0000-00000000000a'": "00000000-0000-0000-0000-00000000000a",
        "date 'infinity'": "9999-12-31",
        "numeric '1e-8'": "0.00000001",
        "real '5.7'": "5.7",
        "array[1, 2]": "[1, 2]",
        "9007199254740993": "9007199254740993",
    }
    query = "select " + ", ".join(f"{sql} as c{n}" for n, sql in enumerate(values))
    engine = load(source(server, driver, 'table = "own"', f'query = "{query}"'))
    assert engine.rows("select columns('^c') from core.own") == [tuple(values.values())]


def test_only_what_is_needed_is_fetched_and_a_missing_table_is_named(load, tmp_path):
    study = '[sources.cdm]\nformat = "omop"\nurl = "sqlite:///cdm.db"'
    with sqlite3.connect(tmp_path / "cdm.db") as database:
        database.executescript(
            """
            create table CONDITION_OCCURRENCE as
                select 1 as PERSON_ID, 10 as CONDITION_CONCEPT_ID, '2020-01-01' as CONDITION_START_DATE;
            create table concept_ancestor (ancestor_concept_id, descendant_concept_id);
            insert into concept_ancestor values (11, 10), (11, 12), (13, 12);
            create table concept (concept_id, vocabulary_id, concept_code);
            insert into concept values (10, 'SNOMED', 'a'), (11, 'SNOMED', 'b'), (12, 'SNOMED', 'c');
            """
        )
        with pytest.raises(epimart.DataError, match="has no table person"):
            load(study)
        database.execute(
            "create table person as select 1 as person_id, 8532 as gender_concept_id, "
            "1960 as year_of_birth, 'Ann Example' as name"
        )
    engine = load(study)
    assert engine.column("select concept_id from core.concept order by 1") == ["10", "11"]
    assert engine.value("select count(*) from core.concept_ancestor") == 1
    copies = "".join(path.read_text() for path in tmp_path.glob("*.csv"))
    assert "1960" in copies
    assert "Ann Example" not in copies

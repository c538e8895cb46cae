"""`epimart.connect`, and DuckDB files as sources, through SQLAlchemy."""

import datetime

import duckdb
import pandas as pd
import pytest
import sqlalchemy

import epimart
from support import COHORT_HEADER, build

ROWS = ["a,F,30,2020-01-01,2020-02-01,1", "b,M,50,2020-01-01,2020-03-01,0"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("connect")
    build(folder, "[sources.cohort]", cohort="\n".join([COHORT_HEADER, *ROWS]))
    return folder


@pytest.fixture
def connection(folder):
    with epimart.connect(folder) as opened:
        yield opened


def test_each_style_of_parameter(connection):
    assert connection.exec_driver_sql("select ?, ?", (1, "a")).all() == [(1, "a")]
    assert connection.exec_driver_sql("select $name", {"name": 1}).all() == [(1,)]
    twice = sqlalchemy.text("select :n, :n + 1, '5%', timestamptz '2020-01-01 00:00:00+00'")
    midnight = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    assert connection.execute(twice, {"n": 2}).all() == [(2, 3, "5%", midnight)]


def test_reflection(connection):
    inspector = sqlalchemy.inspect(connection)
    assert "epimart.results" in inspector.get_schema_names()
    assert "cohort" in inspector.get_table_names("core")
    assert inspector.get_table_names("epimart.core") == inspector.get_table_names("core")
    assert not inspector.has_table("absent", "core")
    with pytest.raises(sqlalchemy.exc.NoSuchTableError):
        inspector.get_columns("absent", "core")
    table = sqlalchemy.Table(
        "cohort_member", sqlalchemy.MetaData(), schema="mart", autoload_with=connection
    )
    assert isinstance(table.c.exit_date.type, sqlalchemy.Date)
    assert table.c.person_id.comment
    oldest = sqlalchemy.select(table.c.person_id, table.c.age / 4).order_by(table.c.age.desc())
    query = oldest.where(table.c.sex.in_(["male", "female"])).limit(1)
    assert connection.execute(query).all() == [("b", 12.5)]


def test_pandas(connection):
    assert pd.read_sql_table("cohort", connection, schema="core")["age"].tolist() == [30, 50]
    chunks = pd.read_sql("from range(5)", connection, chunksize=3)
    assert [len(each) for each in chunks] == [3, 2]


def test_a_result_outlasts_a_later_query(connection):
    first = connection.exec_driver_sql("from range(5000)")
    assert first.fetchone() == (0,)
    assert connection.exec_driver_sql("select 7").scalar() == 7
    assert first.scalars().all() == list(range(1, 5000))


def test_it_cannot_write_to_the_mart_and_goes_on_after_an_error(connection):
    connection.exec_driver_sql("create temporary table mine as select 1")
    with pytest.raises(sqlalchemy.exc.ProgrammingError, match="read-only"):
        connection.exec_driver_sql("create table workspace.mine as select 1")
    assert connection.exec_driver_sql("from mine").all() == [(1,)]


@pytest.mark.parametrize("is_open", [False, True])
def test_a_duckdb_file_is_a_source(folder, tmp_path, is_open):
    database = duckdb.connect(tmp_path / "clinic.duckdb")
    database.execute(f"create table visit as from '{folder}/data/cohort.csv' limit 1")
    if not is_open:
        database.close()
    source = '[sources.cohort]\nurl = "duckdb:///clinic.duckdb"\nquery = "from visit"'
    assert build(tmp_path, source).rows("select sex, age from core.cohort") == [("female", 30)]
    database.close()

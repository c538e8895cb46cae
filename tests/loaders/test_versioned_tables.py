"""The files of a Delta or Hudi table hold superseded rows, so they are never read as Parquet."""

import duckdb
import pytest

import epimart

ROW = "select '1' as person_id, 'f' as sex, '1950-01-01' as birth_date"


@pytest.fixture
def table(tmp_path):
    folder = tmp_path / "data" / "lake" / "person"
    (folder / "year=2020").mkdir(parents=True)
    duckdb.sql(ROW).write_parquet(str(folder / "year=2020" / "part.parquet"))
    return folder


def study(path):
    return f'parameters.index_date = 2020-03-01\nsources.person.path = "{path}"'


@pytest.mark.parametrize("log", ["_delta_log", ".hoodie"])
@pytest.mark.parametrize(
    "path",
    [
        *("lake", "lake/person", "lake/person/year=2020", "lake/person/*/*.parquet"),
        *("lake/**/*.parquet", "lake/person/year=2020/part.parquet", "link.parquet"),
    ],
)
def test_any_path_to_its_files_is_refused(load, table, log, path):
    (table / log).mkdir()
    (table.parents[1] / "link.parquet").symlink_to(table / "year=2020" / "part.parquet")
    with pytest.raises(epimart.DataError, match="lake/person is a Delta or Hudi table"):
        load(study(path))


def test_parquet_beside_such_a_table_is_read(load, table):
    (table.with_name("other") / "_delta_log").mkdir(parents=True)
    assert load(study("lake/*/*/*.parquet")).column("select person_id from core.person") == ["1"]

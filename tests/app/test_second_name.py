"""The mart under the name in which other clients can use the schema `mart`."""

import os
import shutil
import subprocess
import sys

import duckdb
import pytest

import epimart
from support import COHORT_HEADER, Mart

STUDY = "[sources.cohort]"
COHORT = f"{COHORT_HEADER}\na,f,30,2020-01-01,2020-02-01,1"
ADD_TABLE = "create table workspace.mine as select 7 as n"


@pytest.fixture
def first(start_from, tmp_path):
    """Its folder is a copy, so its names are two files until it is refreshed."""
    return start_from(STUDY, cohort=COHORT).refreshed


def rows(path, sql, read_only=True):
    with duckdb.connect(path, read_only=read_only) as plain:
        return plain.execute(sql).fetchall()


def test_both_names_follow_a_refresh_and_a_rollback(first, tmp_path):
    (tmp_path / "data" / "cohort.csv").write_text(COHORT.replace("30", "31"))
    result = epimart.refresh(tmp_path)
    assert result.warnings == [] and result.database.samefile(result.mart)
    assert rows(result.database, "select age from mart.cohort_member") == [(31,)]
    assert rows(result.mart, "select age from mart.mart.cohort_member") == [(31,)]
    epimart.rollback(tmp_path)
    assert rows(result.database, "select age from mart.cohort_member") == [(30,)]


def test_a_deleted_name_comes_back_though_nothing_else_has_changed(first, tmp_path):
    first.database.unlink()
    assert not epimart.refresh(tmp_path).published
    assert first.database.samefile(first.mart)


def test_a_table_that_is_only_in_the_log_of_the_second_name_is_kept(first, tmp_path):
    epimart.refresh(tmp_path)
    crash = f"(c := duckdb.connect({str(first.database)!r})).execute({ADD_TABLE!r}); os._exit(0)"
    subprocess.run([sys.executable, "-c", f"import duckdb, os; {crash}"], check=True)
    assert (tmp_path / "output" / "epimart.duckdb.wal").exists()
    result = epimart.refresh(tmp_path)
    assert rows(result.database, "from workspace.mine") == [(7,)]
    assert list(tmp_path.glob("output/*.wal")) == []


@pytest.mark.parametrize("name", ["mart", "database"])
def test_a_table_written_to_either_file_of_a_copied_folder_is_kept(first, tmp_path, name):
    rows(getattr(first, name), ADD_TABLE, read_only=False)
    assert "differs from mart.duckdb" in " ".join(epimart.status(tmp_path).problems)
    mart = Mart(epimart.refresh(tmp_path))
    assert mart.rows("from workspace.mine") == [(7,)]
    assert "set aside" in mart.warnings and len(list(tmp_path.glob("output/edited/*.duckdb"))) == 1


def test_another_database_of_that_name_is_not_taken_for_the_mart(first, tmp_path):
    first.database.unlink()
    rows(first.database, "create table other as select 1", read_only=False)
    assert Mart(epimart.refresh(tmp_path)).value("select count(*) from core.cohort") == 1
    (aside,) = tmp_path.glob("output/edited/*epimart.duckdb")
    assert rows(shutil.copy(aside, tmp_path / "aside.duckdb"), "from other") == [(1,)]


def test_without_hard_links_it_is_a_copy(first, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("no links here")

    monkeypatch.setattr(os, "link", refuse)
    result = epimart.refresh(tmp_path, force=True)
    assert not result.database.samefile(result.mart)
    assert rows(result.database, "select count(*) from meta.run") == [(2,)]
    assert epimart.refresh(tmp_path).warnings == []

import io
import json
import subprocess
import sys

import duckdb
import pytest

import epimart
from epimart.cli import main
from support import COHORT_HEADER, build

SQL = "select person_id, entry_date from mart.cohort_member"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("o'query")
    build(folder, "[sources.cohort]", cohort=f"{COHORT_HEADER}\n007,f,30,2020-01-01,2020-01-02,0")
    return str(folder)


def test_formats(study, capsys, tmp_path):
    assert main(["query", study, "--format", "csv", SQL]) == 0
    assert capsys.readouterr().out == "person_id,entry_date\n007,2020-01-01\n"
    assert main(["query", study, SQL, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out) == [{"person_id": "007", "entry_date": "2020-01-01"}]
    command = [sys.executable, "-m", "epimart", "query", study, SQL]
    assert b"007" in subprocess.check_output(command)
    (tmp_path / "a.parquet").write_bytes(subprocess.check_output([*command, "--format", "parquet"]))
    assert duckdb.read_parquet(str(tmp_path / "a.parquet")).fetchall()[0][0] == "007"


def test_statements_from_standard_input(study, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("select ';' as a;\nselect 2 as b"))
    assert main(["query", study, "--format", "csv"]) == 0
    assert capsys.readouterr().out == "a\n;\nb\n2\n"


def test_a_data_frame_with_parameters(study):
    assert epimart.query(study, f"{SQL} where age = ?", [30])["person_id"].tolist() == ["007"]


def test_the_mart_is_read_only(study, capsys):
    assert main(["query", study, "delete from core.cohort"]) == 2
    assert "read-only" in capsys.readouterr().err


def test_describe(study, capsys):
    assert main(["describe", study]) == 0
    assert "poisson_lower(events)" in capsys.readouterr().out
    assert main(["describe", study, "results.atrition"]) == 2
    assert 'Did you mean "results.attrition"' in capsys.readouterr().err

from pathlib import Path

import filelock
import pytest
import sqlalchemy

import epimart
from epimart.cli import main
from support import COHORT_HEADER, build, write_study

STUDY = '[sources.cohort]\n[analyses.rate]\ntype = "rate"'
ONE = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0"
TWO = f"{ONE}\n2,m,40,2020-01-01,2020-01-02,1"


def published(folder):
    output = folder / "output"
    files = [output / "mart.duckdb", *(output / "reports").iterdir()]
    return {path.name: path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "bad", [TWO.replace("40", "forty"), TWO.replace("2020-01-02,1", "2019-01-01,1")]
)
def test_a_failure_leaves_the_output_as_it_was(tmp_path, start_from, capsys, bad):
    start_from(STUDY, cohort=ONE)
    before = published(tmp_path)
    write_study(tmp_path, STUDY, cohort=bad)
    assert main(["refresh", str(tmp_path)]) == 1
    assert "cohort.csv, line 3, column" in capsys.readouterr().err
    assert published(tmp_path) == before
    assert not list((tmp_path / "output").glob(".building*"))


def test_a_refused_swap_keeps_the_old_output_and_the_new_build(tmp_path, start_from, monkeypatch):
    start_from(STUDY, cohort=ONE)
    before = published(tmp_path)
    replace = Path.replace

    def refuse(self, target):
        if Path(target) == tmp_path / "output" / "mart.duckdb":
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refuse)
    write_study(tmp_path, STUDY, cohort=TWO)
    assert main(["refresh", str(tmp_path)]) == 1
    assert published(tmp_path) == before
    assert len(epimart.query(tmp_path / "output" / "unpublished", "from core.cohort")) == 2


def test_a_reader_neither_blocks_a_refresh_nor_hides_it(tmp_path, start_from):
    start_from(STUDY, cohort=ONE)
    count = sqlalchemy.text("select count(*) from mart.cohort_member")
    with epimart.connect(tmp_path) as earlier:
        mart = build(tmp_path, STUDY, cohort=TWO)
        with epimart.connect(tmp_path) as later:
            assert (earlier.scalar(count), later.scalar(count)) == (1, 2)
            columns = sqlalchemy.inspect(later).get_columns("rate", schema="results")
    assert "person_years" in [column["name"] for column in columns]
    assert mart.value("select count(*) from meta.run") == 2


def test_a_second_refresh_exits_with_3(tmp_path):
    write_study(tmp_path, STUDY, cohort=ONE)
    (tmp_path / "output").mkdir()
    with filelock.FileLock(tmp_path / "output" / ".lock"):
        assert main(["refresh", str(tmp_path)]) == 3


def test_users_files_stay_and_stale_tables_go(tmp_path, start_from):
    mart = start_from(STUDY, cohort=ONE)
    (mart.reports / "notes.txt").write_text("mine")
    build(tmp_path, STUDY.replace("analyses.rate", "analyses.renamed"), cohort=ONE)
    assert mart.report("notes.txt") == "mine"
    assert not (mart.reports / "rate.csv").exists()


def test_check_publishes_nothing(tmp_path):
    write_study(tmp_path, STUDY, cohort=ONE)
    assert main(["check", str(tmp_path)]) == 0
    assert not (tmp_path / "output").exists()

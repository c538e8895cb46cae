import json
import os
import re
import subprocess
import sys

import duckdb
import pytest

import epimart
from epimart.cli import main
from support import COHORT_HEADER, Mart, build, write_study

STUDY = '[analyses.rate]\ntype = "rate"\n[sources.cohort]\n'


def cohort(people):
    return COHORT_HEADER + "".join(f"\n{n},f,30,2020-01-01,2020-01-02,0" for n in range(people))


def test_status_diff_and_rollback(tmp_path, capsys):
    write_study(tmp_path, STUDY, cohort=cohort(3))
    assert main(["status", str(tmp_path)]) == 1
    first = epimart.refresh(tmp_path)
    assert main(["status", str(tmp_path)]) == 0
    assert first.mart.stat().st_mode & 0o777 == 0o600
    write_study(tmp_path, 'refresh.readable_by = "group"\n' + STUDY, cohort=cohort(5))
    capsys.readouterr()
    assert main(["status", str(tmp_path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["stale"]
    assert epimart.refresh(tmp_path).mart.stat().st_mode & 0o777 == 0o640
    assert ["results.rate", "rate, all, all", "people", "3", "5"] in epimart.diff(
        tmp_path
    ).to_numpy().tolist()
    with duckdb.connect(first.mart) as connection:
        connection.execute("create table workspace.mine as select 7 as n")
    assert epimart.rollback(tmp_path) == first.run_id
    status = epimart.status(tmp_path)
    assert (status.mart_run_id, status.reports_run_id, status.stale) == (
        first.run_id,
        first.run_id,
        True,
    )
    assert Mart(first).row("from workspace.mine, (select people from results.rate)") == (7, 3)
    assert Mart(epimart.refresh(tmp_path)).value("select people from results.rate") == 5


def test_users_tables_survive_and_their_edits_to_ours_do_not(tmp_path):
    mart = build(tmp_path, STUDY, cohort=cohort(3))
    changes = (
        "create table workspace.kept as select 1 as a; create table plain as select 2 as b;"
        "create table results.stray as select 3 as c; delete from core.cohort"
    )
    holder = (
        f"import duckdb, sys; c = duckdb.connect(sys.argv[1]); c.execute({changes!r}); "
        "print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder, mart.refreshed.mart], **pipes) as process:
        process.stdout.readline()
        mart = Mart(epimart.refresh(tmp_path))
        process.communicate(b"\n")
    assert mart.row(
        "from workspace.kept, plain, workspace.stray, (select people from results.rate)"
    ) == (1, 2, 3, 3)
    assert "results.stray is now workspace.stray" in mart.warnings


def test_guards(tmp_path):
    study = STUDY + "max_shrink = 0.2\nmax_age_days = 7\n"
    build(tmp_path, study, cohort=cohort(10))
    write_study(tmp_path, study, cohort=cohort(7))
    with pytest.raises(epimart.AuditError, match="shrunk from 10 rows to 7"):
        epimart.refresh(tmp_path)
    assert epimart.refresh(tmp_path, ignore_guards=True).published
    os.utime(tmp_path / "data" / "cohort.csv", (0, 0))
    with pytest.raises(epimart.AuditError, match="is too old"):
        epimart.refresh(tmp_path)
    with pytest.raises(epimart.AuditError, match="dated 2020-01-02"):
        build(tmp_path, study + 'dated_by = "exit_date"', cohort=cohort(7))
    assert [run["status"] for run in epimart.status(tmp_path).runs[:3]] == [
        "failed",
        "failed",
        "published",
    ]


def test_the_cron_entry_works_in_a_bare_environment(tmp_path):
    folder = write_study(tmp_path / "it's 100% mine", STUDY, cohort=cohort(3))
    *when, line = epimart.schedule(folder, at="5:30").splitlines()[-1].split(" ", 5)
    assert when == ["30", "5", "*", "*", "*"]
    command = re.split(r"(?<!\\)%", line)[0].replace("\\%", "%")
    done = subprocess.run(
        ["/bin/sh", "-c", command], env={"HOME": str(tmp_path)}, cwd="/", capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, b""), done.stderr
    assert epimart.status(folder).ok


def test_a_mapping_is_drafted_and_its_doubts_are_marked(tmp_path):
    (tmp_path / "mine.csv").write_text(
        "Case no;Gender;Age;Onset date;Last "
        "seen;Died;Cancer\n7;1;40;13/01/2020;20/01/2020;Y;N\n8;2;50;14/01/2020;15/01/2020;N;Y"
    )
    study = epimart.init("line-list", tmp_path / "study", from_file=tmp_path / "mine.csv")
    draft = study.read_text()
    assert "# TODO: say which of these codes mean female or male" in draft
    with pytest.raises(epimart.DataError, match="is not female or male"):
        epimart.check(study)
    study.write_text(
        draft.replace('"?"', '"female"', 1).replace('"?"', '"male"').replace("# cancer", "cancer")
    )
    assert Mart(epimart.refresh(study)).rows(
        "select person_id, sex, days_at_risk, event, cancer from mart.cohort_member order by 1"
    ) == [("7", "female", 8, True, False), ("8", "male", 2, False, True)]


def test_describe_lists_a_table_of_ones_own(tmp_path):
    mart = epimart.refresh(epimart.init("line-list", tmp_path, simulate=50)).mart
    with duckdb.connect(mart) as connection:
        connection.execute("create table workspace.notes as select 1 as number")
    assert "workspace.notes" in epimart.describe(tmp_path)
    assert "number  INTEGER" in epimart.describe(tmp_path, "notes")

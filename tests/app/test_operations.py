import json
import os
import re
import subprocess
import sys

import duckdb
import pytest

import epimart
from epimart.cli import main
from epimart.output import permissions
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


def test_rollback_keeps_a_users_table_in_one_of_our_schemas(start_from, tmp_path, capsys):
    mart = start_from(STUDY, cohort=cohort(3))
    epimart.refresh(tmp_path, force=True)
    with duckdb.connect() as connection:
        connection.execute(
            f"attach '{mart.refreshed.mart}' as m; create table m.results.mine as select 7 as n"
        )
    epimart.rollback(tmp_path)
    assert mart.value("from workspace.mine") == 7
    assert "workspace" in capsys.readouterr().err


def test_a_report_that_reads_a_file_is_made_again(tmp_path):
    names = tmp_path / "names.csv"
    report = f'[reports.own]\nshow = "sql"\ntitle = "Names"\nsql = "select name from \'{names}\'"'
    for name in ("North", "South"):
        names.write_text(f"name,code\n{name},1")
        mart = build(tmp_path, 'disclosure.policy = "none"\n' + STUDY + report, cohort=cohort(3))
        assert name in mart.report("own.csv")


def test_an_edited_report_is_kept_when_it_is_replaced(start_from, tmp_path):
    appendix = start_from(STUDY, cohort=cohort(3)).reports / "appendix.docx"
    appendix.write_bytes(b"my edits")
    assert "appendix.docx had been edited" in build(tmp_path, STUDY, cohort=cohort(4)).warnings
    assert [path.read_bytes() for path in (tmp_path / "output/edited").iterdir()] == [b"my edits"]
    assert appendix.read_bytes().startswith(b"PK")


def test_on_windows_reports_take_their_folders_permissions(tmp_path, monkeypatch):
    program = tmp_path / "bin" / "icacls"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(permissions, "HAS_ACCESS_LISTS", True)
    mart = build(tmp_path, STUDY, cohort=cohort(3))
    # The mart is for its owner alone, and stays so.
    assert (tmp_path / "calls").read_text() == f"{mart.reports} /reset /T /L /Q\n"


def test_a_long_command_goes_into_a_script_for_task_scheduler(tmp_path, capsys):
    study = write_study(tmp_path / ("long " * 16 + "100%"), STUDY)
    far = tmp_path / ("far" * 50)
    assert main(["schedule", str(study), "--scheduler", "windows", "--data", str(far)]) == 0
    *_, script, task = capsys.readouterr().out.splitlines()
    assert f'"{far}"' in script
    assert "100%%" in script
    assert len(task.partition("/TR ")[2]) <= 261
    assert task.endswith('.cmd\\""')

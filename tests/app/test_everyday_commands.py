"""A refresh's summary, `--watch`, `open` and `show`."""

import subprocess
import sys
import time
import webbrowser

import pytest

from epimart.cli import main
from epimart.commands import watching
from support import COHORT_HEADER

STUDY = """
sources = { cohort = {}, population.optional = true }
cohorts.adults.criteria = [{ description = "adult", where = "age >= 18" }]
analyses.n = { type = "counts" }
analyses.by_population = { type = "rate", denominator = "population" }
"""
COHORT = f"{COHORT_HEADER}\na,f,30,2020-01-01,2020-02-01,1\nb,f,3,2020-01-01,2020-02-01,1"


@pytest.fixture
def study(start_from, tmp_path):
    start_from(STUDY, cohort=COHORT)
    return tmp_path


@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_a_refresh_ends_with_a_summary_and_the_log_has_the_steps(study, capsys, flags):
    assert main(["refresh", str(study), *flags]) == 0
    out, errors = capsys.readouterr()
    assert f"Mart:     {study}/output/epimart.duckdb\n" in out
    assert out.splitlines()[-4:] == [
        "People:   2 in the extracts, 1 in adults",
        "Tables:   2",
        "Not run:  by_population",
        "Warnings: none",
    ]
    assert "Not run: by_population: " in errors and "Building" not in errors
    assert any(
        "Building results.attrition" in log.read_text() for log in study.glob("output/logs/*.log")
    )


def test_watching_refreshes_at_each_change_and_outlasts_an_error(study, capsys, monkeypatch):
    file, cohort = study / "study.toml", study / "data" / "cohort.csv"
    good = file.read_text()
    # One for each wait. A change is acted on at the next wait that finds the files at rest.
    edits = [
        None,
        lambda: (study / "notes.txt").write_text("Not an input"),
        None,
        lambda: file.write_text(good + "bad = 1"),
        None,
        lambda: file.write_text(good),
        lambda: cohort.write_text(COHORT + "\nc,m,5"),
        lambda: cohort.write_text(COHORT + "\nc,m,50,2020-01-01,2020-02-01,0"),
        None,
        None,
    ]

    def wait(_):
        if not edits:
            raise KeyboardInterrupt
        if edit := edits.pop(0):
            edit()

    monkeypatch.setattr(watching, "sleep", wait)
    assert main(["refresh", str(study), "--watch"]) == 130
    out, errors = capsys.readouterr()
    assert [line[10:11] for line in out.splitlines() if line.startswith("People")] == ["2", "3"]
    assert errors.count("Watching") == 3 and "line 6: bad: unknown key" in errors


def test_open_and_show(study, capsys, monkeypatch):
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda url: opened.append(url) or len(opened) == 1)
    assert [main(["open", str(study)]) for _ in range(2)] == [0, 1]
    assert opened[0] == (study / "output/reports/index.html").as_uri()
    assert "Open this file yourself" in capsys.readouterr().err
    assert main(["show", str(study)]) == 0
    assert capsys.readouterr().out.split()[:4] == ["attrition_adults", "Selection:", "Adults", "n"]
    assert main(["show", str(study), "m"]) == 2


def test_ctrl_c_stops_a_query_that_would_run_for_hours(study):
    endless = "select count(*) from range(10_000_000_000_000) where hash(range) = 1"
    command = [sys.executable, "-u", "-m", "epimart", "query", study]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        process.stdin.write(f"select 1; {endless}")
        process.stdin.close()
        process.stdout.readline()
        try:
            # So that the signal comes during the query.
            time.sleep(0.5)
            process.terminate()
            assert process.wait(60) == 130
        finally:
            process.kill()

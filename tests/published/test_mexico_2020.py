"""Mexico's national register, against answers computed in R."""

import csv
import gzip
import zipfile
from itertools import islice

import numpy as np
import pytest
from pytest import approx
from textbook import answers

import epimart
from support import ROOT, Mart, example, shared, without_reports


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    return example("mexico-2020", tmp_path_factory.mktemp("mexico"))


def expected(name):
    with shared(f"expected/mexico_{name}.csv").open() as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


def test_attrition(mart):
    ours = mart.rows("select step, description, remaining from results.attrition order by step")
    assert [list(row) for row in ours] == expected("attrition")[1:]


def test_rates(mart):
    header, *rows = expected("rates")
    ours = mart.rows(f"select {', '.join(header)} from results.rate where analysis = 'death_rate'")
    assert len(ours) == len(rows)
    for mine, theirs in zip(sorted(ours), sorted(rows), strict=True):
        assert list(mine[:2]) == theirs[:2]
        assert list(mine[2:]) == approx(theirs[2:], rel=0, abs=1e-9)


def test_smr(mart):
    header, row = expected("smr")
    ours = mart.row(f"select {', '.join(header)} from results.smr where analysis = 'diabetes_smr'")
    assert list(ours) == approx(row, rel=0, abs=1e-9)


def test_cox_models(mart):
    cases = epimart.query(mart.refreshed.mart, "from mart.cohort_member")
    _, *rows = expected("cox")
    efron = [row[1:5] for row in rows if row[0] == "efron"]
    ours = mart.rows(
        "select variable, level, log_hr, std_error from results.hazard_ratio where analysis = 'death_cox'"
    )
    assert [list(row[:2]) for row in ours] == [row[:2] for row in efron]
    assert np.array([row[2:] for row in ours]) == approx(
        np.array([row[2:] for row in efron]), rel=1e-6
    )
    assert list(mart.row("select people, events from results.model_fit")) == rows[0][-2:]
    covariates = list(dict.fromkeys(row[1] for row in rows))
    for ties in ("efron", "breslow"):
        for robust in (False, True):
            summary = epimart.fit_cox(
                cases,
                "days_at_risk",
                "event",
                covariates,
                strata="region",
                ties=ties,
                robust=robust,
            ).summary
            theirs = np.array([(row[3], row[4 + robust]) for row in rows if row[0] == ties])
            assert summary[["log_hr", "std_error"]].to_numpy() == approx(theirs, rel=1e-6)


def test_weekly_cases_and_deaths_with_empty_weeks_as_rows(mart):
    ours = mart.rows(
        "select strftime(interval_start, '%G-W%V'), cases, events from results.epicurve "
        "where variable = 'all' order by interval_start"
    )
    theirs = [(row["w"], int(row["cases"]), int(row["deaths"])) for row in answers("mexico_weekly")]
    assert ours == sorted([*theirs, ("2020-W04", 0, 0), ("2020-W07", 0, 0)])


def test_the_ministrys_archive_is_read_under_its_published_name(tmp_path):
    with gzip.open(next(shared("data/mexico-2020").glob("*.gz"))) as file:
        lines = list(islice(file, 20_001))
    with zipfile.ZipFile(tmp_path / "datos_abiertos_covid19.zip", "w") as archive:
        archive.writestr("200606COVID19MEXICO.csv", b"".join(lines))
    with without_reports():
        refreshed = epimart.refresh(ROOT / "examples/mexico-2020", tmp_path, tmp_path / "output")
    assert Mart(refreshed).value("select count(*) from core.cohort") == 20_000

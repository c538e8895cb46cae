"""The studies in ../shared/cases/cohorts, which once gave wrong results."""

import shutil

import pytest

import epimart
from support import Mart, shared


def refreshed(tmp_path, case, edits=None, data=None):
    folder = shutil.copytree(
        shared(f"cases/cohorts/{case}"), tmp_path / case, copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    study = (folder / "study.toml").read_text()
    for old, new in (edits or {}).items():
        assert old in study
        study = study.replace(old, new)
    (folder / "study.toml").write_text(study)
    return Mart(epimart.refresh(folder, data and shared(data)))


def new_users(tmp_path, edits=None):
    mart = refreshed(tmp_path, "baseline-ignores-entry", edits, "data/omop-synthea")
    counts = mart.rows(
        "select cohort, count(*), count_if(prior_default), count_if(prior_rel), count_if(event) "
        "from mart.cohort_member group by 1 order by 1"
    )
    return mart, counts


def test_a_baseline_at_the_studys_date_is_kept_with_a_warning(tmp_path):
    mart, counts = new_users(tmp_path)
    assert [row[:3] for row in counts] == [("users", 11, 1), ("users_all", 15, 1)]
    assert 'set index = "first_rx"' in mart.warnings


def test_a_baseline_at_each_persons_first_prescription(tmp_path):
    mart, counts = new_users(tmp_path, {'entry="first_rx"': 'index="first_rx"'})
    assert [row[:4] for row in counts] == [("users", 15, 10, 10), ("users_all", 15, 10, 10)]
    assert "index" not in mart.warnings


def test_without_an_index_date_nothing_after_entry_counts_but_the_outcome(tmp_path):
    with_until = new_users(tmp_path / "a", {"index_date=2000-01-01": ""})[1]
    edits = {"index_date=2000-01-01": "", 'until="null"': ""}
    mart, counts = new_users(tmp_path / "b", edits)
    assert [row[:4] for row in counts] == [("users", 15, 10, 10), ("users_all", 15, 10, 10)]
    assert counts == with_until and counts[1][4] > 0
    assert "no later record counts for prior_default" in mart.warnings


def test_competing_events_after_the_end_are_censored(tmp_path):
    mart = refreshed(tmp_path, "competing-after-end")
    assert mart.value("select sum(competing_events) from results.survival_curve") == 75
    # From R's cmprsk.
    assert mart.column(
        "select round(100 * arg_max(incidence, day), 1) from results.survival_curve "
        "where day <= 1461 group by level order by level"
    ) == [34.9, 21.3]
    assert mart.value("select hr from results.hazard_ratio") == pytest.approx(0.776, abs=5e-4)


def test_someone_still_followed_is_censored_at_the_end(tmp_path):
    mart = refreshed(tmp_path, "open-exit-date")
    rows = mart.rows("select days_at_risk, event from mart.cohort_member order by person_id")
    assert rows == [(366, False), (32, True)]


def test_nobody_is_followed_before_birth(tmp_path):
    mart = refreshed(tmp_path, "time-before-birth")
    rows = mart.rows("select days_at_risk, age from mart.cohort_member order by person_id")
    assert rows == [(365, 40), (365, 0), (3652, 40)]
    assert "within_enrolment = true" in mart.warnings


@pytest.mark.parametrize(
    "keys",
    [
        "within_enrolment = true",
        'index = "index_date"',
        "index = { enrolment = true }\nstart = 2010-01-01",
    ],
)
def test_followed_from_birth_and_only_while_enrolled(tmp_path, keys):
    mart = refreshed(tmp_path, "time-before-birth", {"[cohorts.c]": f"[cohorts.c]\n{keys}"})
    assert mart.column("select days_at_risk from mart.cohort_member") == [365] * 3
    assert (
        mart.value("select person_years from results.rate where level = 'all'") == 3 * 365 / 365.25
    )
    assert not mart.warnings

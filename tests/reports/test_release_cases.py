"""The studies in ../shared/cases/release, each with the result that its RIGHT.md asks for."""

import csv
import re

import pytest
from as_checker import HIDDEN, UNLISTED, all_text, footnotes, tidy

import epimart
from support import Mart, shared

pytestmark = pytest.mark.figures


@pytest.fixture
def run(tmp_path):
    return lambda case: Mart(epimart.refresh(shared(f"cases/release/{case}"), output=tmp_path))


def rows(mart, name):
    return list(csv.reader(mart.report(f"{name}.csv").splitlines()))


def column_of(case, name):
    with shared(f"cases/release/{case}/data/cohort.csv").open(encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_curve_overstates_risk(run):
    mart = run("curve-overstates-risk")
    assert rows(mart, "c")[1:] == [["All", "Day 1", "20", HIDDEN], ["All", "Day 80", "15", HIDDEN]]
    assert any("standard error" in note for note in footnotes(mart.reports, "c"))


def test_group_lists_each_person(run):
    mart = run(case := "group-lists-each-person")
    text = all_text(mart.reports)
    assert [number for number in column_of(case, "nhs_number") if number in text] == []
    heads, *body = rows(mart, "by_column")
    assert heads[2:] == [f"Nhs number: {UNLISTED} (n={HIDDEN})"]
    assert {row[2] for row in body} == {HIDDEN}


def test_midpoint6_pins_count(run):
    mart = run("midpoint6-pins-count")
    in_rates = [row[3] for row in rows(mart, "r")[1:]]
    assert in_rates == [row[3].split()[0] for row in rows(mart, "t")[1:]] == ["9", "15"]


def test_odds_ratio_gives_hidden_cell(run):
    assert rows(run("odds-ratio-gives-hidden-cell"), "odds")[2] == ["Ward", "icu", HIDDEN, HIDDEN]


def test_own_sql_drops_rows(run):
    mart = run("own-sql-drops-rows")
    assert len(rows(mart, "weekly")) == 1 + 13 + 1
    assert rows(mart, "weekly")[-1] == [UNLISTED, HIDDEN]
    assert any(
        "not listed, because each has small counts" in n for n in footnotes(mart.reports, "weekly")
    )


def test_own_sql_text_columns(run):
    with pytest.raises(
        epimart.StudyError, match=r'reports.own: "Deaths, n \(%\)" is made from agg'
    ):
        run("own-sql-text-columns")


def test_rare_labels_listed(run):
    mart = run(case := "rare-labels-listed")
    text = all_text(mart.reports).lower()
    labels = [*column_of(case, "postcode"), *column_of(case, "conditions")]
    rare = [label.lower() for label in labels if labels.count(label) == 1]
    assert len(rare) == 20 + 12
    patterns = (re.sub(r"[\W_]", ".", label) for label in rare)
    assert [each for each in patterns if re.search(rf"[ >_]{each}\b", text)] == []
    assert "zz0" in text and "diabetes" in text


def test_suppress_pinned_by_rounded_count(run):
    mart = run("suppress-pinned-by-rounded-count")
    assert rows(mart, "attrition_known")[1:] == [
        ["All records", "", "39"],
        ["Known BMI", HIDDEN, HIDDEN],
    ]
    assert f"in {HIDDEN} people" in footnotes(mart.reports, "m")[0]
    (missing, *_) = (
        cell for cell in tidy(mart.reports, "quality_completeness") if cell["row"] == "bmi"
    )
    assert missing["text"] == HIDDEN


def test_totals_omit_hidden_cells(run):
    heads, *body = rows(run("totals-omit-hidden-cells"), "t")
    assert heads[3:] == ["Event: no (n=140)", "Event: yes (n=60)"]
    assert {row[2] for row in body} == {"20"}


def test_withheld_ratio_shown_elsewhere(run):
    mart = run("withheld-ratio-shown-elsewhere")
    for name in ("as_factor", "as_number", "as_factor_tests"):
        assert {cell["text"] for cell in tidy(mart.reports, name)} == {HIDDEN}
    assert [row[1] == HIDDEN for row in rows(mart, "b")[1:]] == [False, True, True, True, True]
    assert rows(mart, "interaction")[-1] == ["Sex × Hiv", "male:yes", HIDDEN, HIDDEN]

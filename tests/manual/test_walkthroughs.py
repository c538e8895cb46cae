"""The README, tutorials and how-to guides run as they are written, and show what they print."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import epimart
from manual import DOCS, blocks_of, follow
from support import ROOT

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ratios_in(table, row):
    """Each as its estimate and limits."""
    line = next(each for each in table.splitlines() if re.match(rf"\| {row} ", each, re.IGNORECASE))
    return [tuple(map(float, each)) for each in re.findall(r"([\d.]+) \(([\d.]+)–([\d.]+)\)", line)]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("how-to/*.md"))], ids=lambda page: page.stem
)
def test_a_guide(page):
    assert len(follow(page)) == sum("output" in each.options for each in blocks_of(page))


def test_the_tutorial_on_a_line_list(with_private_folders):
    *_, hazards, _ = follow(DOCS / "tutorials/line-list.md")
    cases = pd.read_csv("register/data/cases.csv", sep=";").query("Age >= 18")
    start, stop = (pd.to_datetime(cases[name], dayfirst=True) for name in ("Onset", "Last seen"))
    terms = np.column_stack([cases["Diabetes"] == "Y", cases["Age"], cases["Gender"] == 2])
    fit = PHReg(
        (stop - start).dt.days + 1, terms.astype(float), cases["Died"] == "Y", ties="efron"
    ).fit()
    crude, (ratio, lower, upper) = ratios_in(hazards, "(yes|Diabetes)")
    assert ratio == round(np.exp(fit.params[0]), 2)
    assert lower < 2 < upper < crude[0]


def test_the_tutorial_on_health_records():
    *_, ratios = follow(DOCS / "tutorials/health-records.md")
    crude, (_, lower, upper) = ratios_in(ratios, "SGLT2")
    assert crude[2] < 0.8 and lower < 0.8 < upper


def test_the_tutorial_on_populations():
    *_, shares = follow(DOCS / "tutorials/population.md")
    assert re.findall(r"0\.\d+", shares) == [f"{0.9 * (1 - 0.91 * 0.9):.4f}"] * 4
    assert "Simulated" in Path(epimart.refresh("at-risk").report).read_text("utf-8")

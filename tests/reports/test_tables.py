import csv

import pytest

from epimart.reports.table import Number, with_limits, with_percent
from support import COHORT_HEADER, build


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (with_percent(Number("n", 1234), 12.5), "1,234 (13%)"),
        (with_percent(Number("n", 1), 0.4), "1 (<1%)"),
        (with_percent(Number("n", 0), 0), "0 (0%)"),
        (with_percent(Number("n", 0), None), "0"),
        (with_limits("x", (2.675, 1, 3), 2), "2.68 (1.00–3.00)"),
        (with_limits("x", (-0.01, -2, 3), 1), "0.0 (-2.0 to 3.0)"),
        (with_limits("x", (None, None, None), 1), "–"),
    ],
)
def test_cells_read_as_in_a_journal(cell, text):
    assert str(cell) == text


def test_users_text_stays_text(tmp_path):
    regions = ["<script>alert(1)</script>", "=1+1", "{{ 7 * 7 }}", "O'Neil'); --"]
    mart = build(
        tmp_path,
        '[sources.cohort]\n[analyses.n]\ntype = "counts"\nby = "region"\ntitle = "<b>{{ x }}</b>"',
        cohort=f"{COHORT_HEADER},region"
        + "".join(f"\n{n},f,30,2020-01-01,2020-01-02,0,{text}" for n, text in enumerate(regions)),
    )
    assert mart.column("select level from results.stratified_count order by 1") == sorted(regions)
    page = mart.report("index.html")
    assert "<script>alert" not in page
    assert "&lt;b&gt;{{ x }}&lt;/b&gt;" in page
    labels = [row["Characteristic"] for row in csv.DictReader(mart.report("n.csv").splitlines())]
    assert sorted(labels) == sorted(text.replace("=1", "'=1") for text in regions)

"""DataFrames as sources, and a result's tables and figures."""

import datetime
import math
import re

import nbformat
import pandas as pd
import pyarrow
import pytest
from nbclient import NotebookClient

import epimart
from support import ROOT, Mart, write_study

STUDY = """
[sources.cohort.columns]
sex.values = { 1 = "female", 2 = "male" }
[analyses]
n = { type = "counts", by = "region", title = "<b>People</b>" }
curve = { type = "curve" }
"""


def people(count=43):
    return pd.DataFrame(
        {
            "sex": [1, 2, None, *[1] * (count - 3)],
            "age": pd.array([30] * count, "Int64"),
            "entry_date": pd.Timestamp("2020-01-01 23:30", tz="America/Lima"),
            "exit_date": [
                datetime.date(2020, 1, 10),
                "2020-01-11",
                *[pd.Timestamp("2020-01-12")] * (count - 2),
            ],
            "event": True,
            "region": pd.Categorical(["=a|b"] * (count - 3) + ["NA"] * 3),
            "weight": pd.array([5.7] * count, "float32"),
        },
        index=pd.Index([f"{n:03}" for n in range(count)], name="person_id"),
    )


@pytest.fixture
def study(tmp_path):
    write_study(tmp_path, STUDY)
    (tmp_path / "data").rmdir()
    return tmp_path


def test_a_frame_is_read_as_a_file_would_be_and_a_change_is_seen(study):
    mart = Mart(epimart.refresh(study, sources={"cohort": people()}))
    assert mart.rows(
        "select person_id, sex, days_at_risk, weight from mart.cohort_member order by 1 limit 3"
    ) == [
        ("000", "female", 10, "5.7"),
        ("001", "male", 11, "5.7"),
        ("002", None, 12, "5.7"),
    ]
    assert not epimart.refresh(study, sources={"cohort": people()}).published
    table = pyarrow.Table.from_pandas(people(50).assign(exit_date="2020-02-01"))
    assert epimart.refresh(study, sources={"cohort": table}).size.people == 50
    # The first result still gives its own run's tables.
    assert mart.refreshed.tables["n"].to_frame().iloc[0, -1].startswith("40")


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (
            {"cohort": people().assign(age=[30, -1, *[30] * 41])},
            "the DataFrame cohort, row 2, column age",
        ),
        ({"cohort": people().assign(stay=pd.Timedelta(days=1))}, "column stay: a duration"),
        ({"cohort": pd.concat([people(), people()[["age"]]], axis=1)}, 'two columns "age"'),
        ({"cohorts": people()}, 'Did you mean "cohort"'),
        ({"cohort": "cohort.csv"}, "is a str"),
    ],
)
def test_a_faulty_frame(study, sources, message):
    with pytest.raises(epimart.EpimartError, match=message):
        epimart.check(study, sources=sources)


def test_tables_and_figures_are_the_released_ones(study, with_private_folders):
    result = epimart.refresh(study, sources={"cohort": people()})
    table = result.tables["n"]
    assert (table.title, list(result.figures)) == ("<b>People</b>", ["curve"])
    assert table.to_frame().iloc[:, -2].tolist() == ["=a|b", "NA"]
    counts = [
        each.to_frame(tidy=True).query("measure == 'people'")["value"].tolist()
        for each in (table, table.exact)
    ]
    assert counts[0][0] == 40 and math.isnan(counts[0][1]) and counts[1] == [40, 3]
    assert "Not for release" in table.exact._repr_html_() and "Not for release" in str(table.exact)
    assert r"| =a\|b " in str(table) and "&lt;b&gt;People" in table._repr_html_()
    assert re.search("<table.*</table>", table._repr_html_(), re.DOTALL)[
        0
    ] in result.report.read_text("utf-8")
    assert "<img" in result.figures["curve"]._repr_html_() and result.figures["curve"].png.is_file()
    assert "curves" not in result.tables
    with pytest.raises(epimart.StudyError, match='Did you mean "curve"'):
        result.figures["curves"]


def test_a_cox_result_is_shown_as_a_table():
    """With one tie-free pair of each kind, the likelihood is greatest at a ratio of 1."""
    data = pd.DataFrame(
        {"t": [1, 2, 1, 2], "e": [1, 0, 1, 0], "<x>": [0, 1, 1, 0], "s": list("aabb"), "k": 1}
    )
    fit = epimart.fit_cox(data, "t", "e", ["<x>", "k"], strata="s", confidence_level=0.9)
    limit = math.exp(1.6448536 * math.sqrt(2))
    assert f"1.00 ({1 / limit:.2f}–{limit:.2f})" in str(fit) and "90% CI" in str(fit)
    assert "&lt;x&gt;" in fit._repr_html_() and "does not vary" in fit._repr_html_()


def test_the_example_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples/notebook/line-list.ipynb", as_version=4)
    # Records are loaded through a second connection, which must also do without a progress bar.
    records = "epimart.init('incidence', 'records'); assert epimart.test('records').ok"
    notebook.cells.append(nbformat.v4.new_code_cell(records))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        out.get("data", {}).get("text/html", "")
        for cell in notebook.cells
        for out in cell.get("outputs", ())
    ]
    assert (
        sum("<img" in each for each in shown) == 1
        and sum("Hazard ratio" in each for each in shown) == 1
    )

"""The prompt for ad hoc SQL."""

import sys

import pytest
from prompt_toolkit.application import create_app_session
from prompt_toolkit.document import Document
from prompt_toolkit.input import create_pipe_input
from prompt_toolkit.output import DummyOutput

from epimart.commands.prompting import Names, page, prompt
from epimart.marts.engines.engine import Engine
from support import COHORT_HEADER

NAMES = Names(
    {
        "mart.cohort_member": [("age", ""), ("age_band", ""), ("Odd name", "")],
        "results.rate": [("analysis", ""), ("rate", "")],
    }
)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("select * from res|", ["results.rate"]),
        ("select * from mart.c|", ["mart.cohort_member"]),
        ("FROM COH|", ["mart.cohort_member"]),
        ("select a| from mart.cohort_member", ["age", "age_band"]),
        ("select r.a| from results.rate as r", ["analysis"]),
        ("select a|", ["age", "age_band", "analysis"]),
        ("from mart.cohort_member where o|", ['"Odd name"']),
    ],
)
def test_completion(typed, offered):
    document = Document(typed.replace("|", ""), typed.index("|"))
    assert [each.text for each in NAMES.get_completions(document, None)] == offered


def test_queries_span_lines_survive_errors_and_are_kept(start_from, capsys):
    cohort = f"{COHORT_HEADER}\na,f,30,2020-01-01,2020-02-01,1"
    mart = start_from("[sources.cohort]", cohort=cohort).refreshed.mart

    def session(keys):
        with create_pipe_input() as typing, Engine.read(mart) as engine:
            typing.send_text(keys + "quit\r")
            with create_app_session(typing, DummyOutput()):
                prompt(engine, mart, "csv")
        return capsys.readouterr()

    first = session("from nowhere;\rselect age\rfrom mart.cohort_member;\r")
    assert "nowhere does not exist" in first.err and first.out.endswith("age\n30\n")
    history = mart.parent / "logs" / "queries.txt"
    assert "+select age\n+from mart.cohort_member;" in history.read_text()
    assert history.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(("lines", "is_paged"), [(3, False), (50, True)])
def test_only_a_long_result_goes_to_the_pager(monkeypatch, tmp_path, capsys, lines, is_paged):
    monkeypatch.setenv("LINES", "24")
    monkeypatch.setenv("PAGER", f"cat > '{tmp_path}/paged'")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    page(text := "row\n" * lines)
    assert ((tmp_path / "paged").read_text() if is_paged else capsys.readouterr().out) == text

"""The short cuts that large files take give what the long way round gives."""

import duckdb
import pytest

from epimart.loaders.mapping.values import MISSING_DATES, is_none_of
from epimart.loaders.readers import scan_bytes
from epimart.marts.engines.engine import Engine
from epimart.marts.sqltext import literal


@pytest.mark.parametrize("block", [1, 2, 3, 1000])
@pytest.mark.parametrize(
    ("cell", "is_tidy"),
    [
        *(("a b", True), ("µL", True), ("", True)),
        *((" a", False), ("a ", False), ('" a"', False), ('"a "', False)),
        *(("a\u00a0b", False), ("\u2009a", False), ("a\u3000", False)),
        *(("\uff11", False), ("e\u0301", False), ("a\t", False)),
    ],
)
def test_no_space_that_needs_trimming_is_missed(tmp_path, monkeypatch, block, cell, is_tidy):
    monkeypatch.setattr(scan_bytes, "BLOCK", block)
    for text in (f"x,y\n{cell},1\n", f"x,y\r\n1,{cell}\r\n", f"x,y\n1,{cell}"):
        (tmp_path / "a.csv").write_bytes(text.encode())
        found = scan_bytes.scan_bytes(tmp_path / "a.csv", ",")
        assert found.lines == 2
        # Doubt at the border of a block costs only time.
        assert found.is_tidy == is_tidy or (is_tidy and block < 1000)


@pytest.mark.parametrize("markers", [[""], ["", ".", "NA", "-1", "99", "2"], MISSING_DATES])
def test_markers_of_missing_are_told_from_the_values_beside_them(markers):
    for text in [*markers, "-10", "1", "2", "20", "9", "990", "2020-01-01", "31/12/999", "é"]:
        found = duckdb.sql(f"select {is_none_of(literal(text), markers)}").fetchall()
        assert found == [(text not in markers,)]


def test_ordinary_files_are_read_by_every_thread(load, monkeypatch):
    """A plan with a join in it needs its lines numbered by one thread."""
    answers, keeps_order = [], Engine.keeps_order
    monkeypatch.setattr(
        Engine, "keeps_order", lambda *given: answers.append(keeps_order(*given)) or answers[-1]
    )
    load(
        "parameters.index_date = 2020-03-01\n[sources.person]\n[sources.event]",
        person="person_id,sex,birth_date,death_date\n1,f,1950-01-01,",
        event="person_id,date,system,code,position,value\n1,2020-01-01,local,x,1,<5",
    )
    assert answers == [True, True]


@pytest.mark.parametrize("where", ["", "system not in ('a', 'b', 'c', 'd', 'e', 'f', 'g', 'h')"])
def test_lines_keep_their_numbers_when_threads_share_a_file(load, where):
    rows = (
        f'\n1,{"never" if line % 100_000 == 0 else "2020-01-01"},local,{"x" * 60}{line},""'
        for line in range(2, 600_002)
    )
    mart = load(
        "refresh.threads = 4\nparameters.index_date = 2020-03-01\n[sources.person]\n"
        '[sources.event]\non_invalid = "quarantine"\n' + (f'where = "{where}"' if where else ""),
        person="person_id,sex,birth_date\n1,f,1950-01-01",
        event=("person_id,date,system,code,unit" + "".join(rows)).encode(),
    )
    assert mart.value("select current_setting('threads')") == 4
    assert mart.rows(
        "select count(*), count(unit), count_if(code[61:] <> input_line::text) from core.event"
    ) == [(599_994, 0, 0)]
    assert mart.rows("select line, column_name, value from meta.quarantine") == [
        (100_000 * n, "date", "never") for n in range(1, 7)
    ]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            'unpivot = { keep = ["id"], names_to = "name", values_to = "code" }',
            [(2, "a;b"), (2, "c"), (3, "d"), (3, "e")],
        ),
        ('split.column = "code"', [(2, "a"), (2, "b"), (3, "d")]),
        ('join = { path = "names.csv", on = "id" }', [(2, "a;b"), (3, "d")]),
        (
            'join = { path = "absent.csv", on = "id", optional = true, columns = ["name"] }',
            [(2, "a;b"), (3, "d")],
        ),
    ],
)
def test_lines_keep_their_numbers_when_rows_are_reshaped(load, keys, expected):
    mart = load(
        f'sources.cohort.optional = true\n[sources.own]\ntable = "own"\n{keys}',
        own="id,code,other\n1,a;b,c\n2,d,e",
        names="id,name\n2,two\n1,one\n3,three",
    )
    assert mart.rows("select input_line, code from core.own order by all") == expected


def test_two_spellings_of_an_accent_are_one_level(load):
    people = "person_id,sex,birth_date,region\n1,f,,C\u00f3rdoba\n2,f,,Co\u0301rdoba"
    mart = load("parameters.index_date = 2020-03-01\nsources.person = {}", person=people)
    assert mart.column("select region from core.person") == ["C\u00f3rdoba"] * 2

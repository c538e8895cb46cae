"""Events that are stored as whole numbers come back as they were read."""

import pyarrow
import pytest

import epimart
from epimart.loaders.core.dictionaries import People
from epimart.marts.engines import batches
from support import build, failure, without_reports

STUDY = """
    parameters.index_date = 2020-01-01
    sources = { person = {}, event = { on_invalid = "quarantine", where = "code <> 'secret'" } }
"""
PERSON = "person_id,sex,birth_date" + "".join(f"\np{n},f,1950-01-01" for n in range(50))


def test_people_whose_hashes_collide_are_still_told_apart():
    hashes = pyarrow.array([7, 7, 9], pyarrow.uint64())
    people = People(pyarrow.array(["a", "b", "c"]), hashes, pyarrow.array([10, 20, 30]))
    asked = {"b": 7, "a": 7, "unknown, like c": 9, "c": 9, "unknown": 1}
    numbers = people.numbers_of(
        pyarrow.array(asked), pyarrow.array(asked.values(), pyarrow.uint64())
    )
    assert numbers.to_pylist() == [20, 10, None, 30, None]


def test_each_row_keeps_its_line_and_text_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "GROUP_ROWS", 64)
    rows = {
        line: (
            f"p{line * 7 % 53}",
            "secret" if line % 11 == 0 else f"c{line // 9}",
            ["µg", None][line % 2],
        )
        for line in range(2, 3000)
    }
    event = "person_id,date,system,code,unit" + "".join(
        f"\n{person},2019-01-01,local,{code},{unit or ''}" for person, code, unit in rows.values()
    )
    with without_reports():
        mart = build(tmp_path, STUDY, person=PERSON, event=event)
    chosen = {line: row for line, row in rows.items() if row[1] != "secret"}
    known = [(line, *row) for line, row in chosen.items() if int(row[0][1:]) < 50]
    assert mart.rows("select input_line, person_id, code, unit from core.event order by 1") == known
    unknown = [(line, row[0]) for line, row in chosen.items() if int(row[0][1:]) >= 50]
    assert mart.rows("select line, value from meta.quarantine order by 1") == unknown
    assert not mart.rows("from epimart_store.event_text where code = 'secret'")


@pytest.mark.parametrize("line", [3, 9000])
def test_a_ragged_line_is_named_wherever_it_falls(tmp_path, monkeypatch, line):
    monkeypatch.setattr(batches, "GROUP_ROWS", 64)
    lines = ["person_id,date,system,code", *["p1,2019-01-01,local,a"] * 9999]
    lines[line - 1] += ",b"
    said = failure(epimart.DataError, tmp_path, STUDY, person=PERSON, event="\n".join(lines))
    assert f"line {line}" in said

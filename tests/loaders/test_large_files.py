"""The short cuts that large files take give what the long way round gives."""

import pytest

import epimart
from epimart.loaders.readers import scan_bytes
from support import Mart, write_study


@pytest.mark.parametrize("block", [1, 2, 3, 1000])
@pytest.mark.parametrize(
    ("cell", "is_trimmed"),
    [
        *(("a b", True), ("µL", True), ("", True)),
        *((" a", False), ("a ", False), ('" a"', False), ('"a "', False)),
        *(("a\u00a0b", False), ("\u2009a", False), ("a\u3000", False)),
    ],
)
def test_no_space_that_needs_trimming_is_missed(tmp_path, monkeypatch, block, cell, is_trimmed):
    monkeypatch.setattr(scan_bytes, "BLOCK", block)
    for text in (f"x,y\n{cell},1\n", f"x,y\r\n1,{cell}\r\n", f"x,y\n1,{cell}"):
        (tmp_path / "a.csv").write_bytes(text.encode())
        found = scan_bytes.scan_bytes(tmp_path / "a.csv", ",")
        assert found.lines == 2
        # Doubt at the border of a block costs only time.
        assert found.is_trimmed == is_trimmed or (is_trimmed and block < 1000)


@pytest.mark.parametrize("where", ["", "system not in ('a', 'b', 'c', 'd', 'e', 'f', 'g', 'h')"])
def test_lines_keep_their_numbers_when_threads_share_a_file(tmp_path, where):
    rows = (
        f'\n1,{"never" if line % 100_000 == 0 else "2020-01-01"},local,{"x" * 60}{line},""'
        for line in range(2, 600_002)
    )
    write_study(
        tmp_path,
        'parameters.index_date = 2020-03-01\n[sources.person]\n[sources.event]\non_invalid = "quarantine"\n'
        + f'where = "{where}"' * bool(where),
        person="person_id,sex,birth_date\n1,f,1950-01-01",
        event="person_id,date,system,code,unit" + "".join(rows),
    )
    mart = Mart(epimart.refresh(tmp_path, threads=4))
    assert mart.rows(
        "select count(*), count(unit), count_if(code[61:] <> input_line::text) from core.event"
    ) == [(599_994, 0, 0)]
    assert mart.rows("select line, column_name, value from meta.quarantine") == [
        (100_000 * n, "date", "never") for n in range(1, 7)
    ]


def test_two_spellings_of_an_accent_are_one_level(tmp_path):
    people = "person_id,sex,birth_date,region\n1,f,,C\u00f3rdoba\n2,f,,Co\u0301rdoba"
    write_study(tmp_path, "parameters.index_date = 2020-03-01\nsources.person = {}", person=people)
    mart = Mart(epimart.refresh(tmp_path))
    assert mart.column("select region from core.person") == ["C\u00f3rdoba"] * 2

import csv
import re
from datetime import date

import pytest

import epimart
from support import shared

PERSON = "person_id,sex,birth_date,death_date\na,f,1970-01-01,"
EVENT = "person_id,date,system,code\na,2020-01-01,icd10,E11"
SOURCES = "[sources.person]\n[sources.event]\n"
JOINED = """
    [sources.person]
    [sources.event]
    join = { path = "stay.csv", on = { stay = "stay_id" } }
    split = { column = "codes", separators = ",|", position_to = "position" }
    columns = { date = "admitted", code = "codes", system = { value = "icd10" } }
"""
STAYS = "stay_id,person_id,admitted\n1,a,2020-01-05\n2,a,2020-02-05"


def test_a_join_dates_diagnoses_and_a_cell_holds_many(load):
    engine = load(JOINED, person=PERSON, stay=STAYS, event='stay,codes\n2,"S720,M809,||Z960,"\n1,')
    assert engine.rows(
        "select code, position, date, input_line from core.event order by position"
    ) == [
        (code, position, date(2020, 2, 5), 2)
        for position, code in enumerate(["S720", "M809", "Z960"], 1)
    ]
    (read,) = [each for each in engine.loaded.inputs if each.table == "event"]
    assert (read.rows_read, read.rows_loaded, read.rows_filtered) == (4, 3, 1)


@pytest.mark.parametrize(
    ("toml", "extracts", "message"),
    [
        (
            SOURCES,
            {"event": EVENT + "\nz,2020-01-01,icd10,E11"},
            'line 3, column person_id: "z" is not among',
        ),
        (
            SOURCES,
            {"person": PERSON + "1969-12-31"},
            'death_date: "1969-12-31" is before the birth date',
        ),
        (SOURCES, {"event": EVENT.replace("E11", "1.23E+17")}, "a spreadsheet has shortened"),
        (
            JOINED,
            {"event": "stay,codes\n1,E11", "stay": STAYS + "\n1,a,2021-01-01"},
            "is on line 2 too",
        ),
        (
            JOINED,
            {"event": "stay,codes\n9,E11", "stay": STAYS},
            "is missing, and person_id is required",
        ),
    ],
)
def test_refused(load, toml, extracts, message):
    with pytest.raises(epimart.DataError, match=message):
        load(toml, **{"person": PERSON, "event": EVENT} | extracts)


def test_a_quarantined_persons_events_are_quarantined_too(load):
    engine = load(
        SOURCES.replace("]\n", ']\non_invalid = "quarantine"\n'),
        person=PERSON + "\nb,f,1970-01-01,1960-01-01",
        event=EVENT + "\nb,2020-01-01,icd10,E11",
    )
    left_out = engine.rows("select source, line from meta.quarantine order by source")
    assert left_out == [("event", 3), ("person", 3)]
    assert engine.column("select person_id from core.event") == ["a"]


def test_results_keep_their_bounds_and_words(load):
    values = ["6,5", "< 20", ">=1 000", "positive", "NA"]
    rows = "".join(f"\na;2020-01-01;loinc;1-8;{value}" for value in values)
    engine = load(SOURCES, person=PERSON, event="person_id;date;system;code;value" + rows)
    assert engine.rows("select value, comparator, result from core.event order by input_line") == [
        *[(6.5, None, None), (20, "<", None), (1000, ">=", None)],
        *[(None, None, "positive"), (None, None, None)],
    ]


@pytest.mark.parametrize(
    ("system", "code", "complaint"),
    [
        ("icd10", "E10l", "does not have the form"),
        ("icd10", "250.1", "does not have the form"),
        ("atc", "A1O", "does not have the form"),
        ("snomed", "1.23E+17", "is a number that a spreadsheet has shortened"),
    ],
)
def test_a_slip_in_a_codelist_is_refused(load, tmp_path, system, code, complaint):
    (tmp_path / "list.csv").write_text(f"term,code\nSomething,{code}")
    toml = f'{SOURCES}[codelists.a]\nsystem = "{system}"\nmatch = "prefix"\nfile = "list.csv"'
    with pytest.raises(
        epimart.StudyError, match=re.escape(f'line 2, column code: "{code}" {complaint}')
    ):
        load(toml, person=PERSON, event=EVENT)


def test_a_wrong_check_digit_gets_a_warning(load):
    lists = """[codelists]
        a = { system = "loinc", codes = ["4548-4", "4548-5"] }
        b = { system = "dmd", codes = ["3408611000001107", "3408611000001100"] }"""
    warnings = load(SOURCES + lists, person=PERSON, event=EVENT).warnings
    assert re.findall(r"match nothing: (\S+)\.", warnings) == ["4548-5", "3408611000001100"]


def system_of(path, codes):
    if all(re.fullmatch(r"[A-Z]\d\d\d?", code) for code in codes):
        return "opcs4" if "opcs" in path.name else "icd10"
    if all(len(code) == 5 for code in codes):
        return "ctv3"
    return "bnf" if all(code[0] == "0" for code in codes) else "snomed"


def test_all_published_codelists_load(load):
    paths = sorted(shared("data/codelists").glob("*/*.csv"))
    toml, expected = SOURCES, {}
    for number, path in enumerate(paths):
        with path.open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        header = next(
            h for h in ("code", "Code", "CTV3ID", "CTV3Code", "icd10_code", "id") if h in rows[0]
        )
        codes = expected[f"list{number}"] = {row[header] for row in rows}
        toml += f"[codelists.list{number}]\nfile = '{path}'\nmatch = 'exact'\n"
        toml += f"system = '{system_of(path, codes)}'\n"
    found = load(toml, person=PERSON, event=EVENT).rows(
        "select codelist, list(code) from core.codelist group by 1"
    )
    assert len(paths) == 112
    assert {name: set(codes) for name, codes in found} == expected

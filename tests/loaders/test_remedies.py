"""Each remedy is taken from the message that offers it, and applied."""

import re
from datetime import date

import pytest

import epimart
from support import COHORT_HEADER

# `set KEY = VALUE [for COLUMN] [under [SECTION]]`
REMEDY = re.compile(
    r'[Ss]et (\w+ = (?:\[.*?\]|"[^"]*"|\w+))(?: or .*?)?(?: for (\w+))?(?: under \[([\w.]+)\])?'
    r"(?=[ .]|$)"
)
ENDS = "2020-01-01,2020-01-02,0"


def refusal(load, toml, **extracts):
    with pytest.raises(epimart.DataError) as caught:
        load(toml, **extracts)
    return str(caught.value)


def follow(load, toml, **extracts):
    """Loads again with the message's first remedy."""
    setting, column, section = REMEDY.search(refusal(load, toml, **extracts)).groups()
    line = ".".join(filter(None, [column, setting]))
    if section in (None, toml.strip("[]")):
        return load(f"{toml}\n{line}" if section else f"{toml}\ncolumns.{line}")
    return load(f"{toml}\n[{section}]\n{line}")


def cohort(*rows, header=COHORT_HEADER):
    return "\n".join([header, *(f"{number},f,{row}" for number, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("extract", "column", "expected"),
    [
        (cohort(f"3,{ENDS}", f"?,{ENDS}", f"?,{ENDS}"), "age", [3, None, None]),
        (cohort(f"3,{ENDS}", f"999,{ENDS}", f"999,{ENDS}"), "age", [3, None, None]),
        (cohort(f"3,{ENDS}", f"old,{ENDS}"), "age", [3]),
        (cohort("3,01/02/2020,2020-03-01,0"), "entry_date", [date(2020, 2, 1)]),
        (
            cohort(f'"1,250",{ENDS}').replace(",age", ",dose,age").replace('",', '",3,'),
            "dose",
            [1250],
        ),
        (
            cohort("3,2020-02-03,2020-04-01,0", "3,13/03/2020,2020-04-01,0"),
            "entry_date",
            [date(2020, 3, 2), date(2020, 3, 13)],
        ),
        (cohort(f"3,{ENDS},ward 4", header=COHORT_HEADER + ",age_unit"), "age", [3]),
    ],
)
def test_a_line_lists_remedies(load, extract, column, expected):
    toml = "[sources.cohort]"
    if column == "dose":
        assert 'Set decimal = "."' in refusal(
            load, toml + '\ncolumns.dose.type = "number"', cohort=extract
        )
        engine = load(toml + '\ndecimal = "."\ncolumns.dose.type = "number"')
    else:
        engine = follow(load, toml, cohort=extract)
    assert engine.column(f"select {column} from core.cohort order by person_id") == expected


def test_a_marker_is_counted_once_and_quarantine_is_not_offered_for_it(load):
    toml = """[sources.cohort.columns]
        death_date = { type = "date" }
        exit_date = { sql = "coalesce(death_date, date '2020-12-31')" }
        event = { sql = "death_date is not null" }"""
    rows = ["3,2020-01-01,-001-11-30"] * 3 + ["3,2020-01-01,2020-02-01"]
    message = refusal(
        load, toml, cohort=cohort(*rows, header="person_id,sex,age,entry_date,death_date")
    )
    assert "(3 such rows)" in message
    assert "quarantine" not in message
    mended = toml.replace('type = "date"', 'type = "date", ' + REMEDY.search(message)[1])
    assert load(mended).rows("select count(*), count_if(event) from core.cohort") == [(4, 1)]


def test_a_remedy_for_a_formats_part(load):
    engine = follow(
        load,
        '[sources.cdm]\nformat = "omop"',
        person="person_id,gender_concept_id,year_of_birth\n1,8532,1960",
        observation_period="""
            person_id,observation_period_start_date,observation_period_end_date
            1,2010-01-01,2011-01-01
            1,2013-01-01,2012-01-01
        """,
    )
    assert engine.value("select count(*) from core.enrolment") == 1
    assert engine.value("select source from meta.quarantine") == "cdm_observation_periods"


@pytest.mark.parametrize(
    ("outcomes", "loud"), [((0, 0), []), ((1, 1), ["rows with event"]), ((0,) * 9, ["rows in"])]
)
def test_a_quarantine_that_takes_a_large_share_says_so(load, outcomes, loud):
    rows = [f"3,2020-01-01,2020-01-02,{int(n < 5)}" for n in range(100)]
    rows += [f"old,2020-01-01,2020-01-02,{each}" for each in outcomes]
    engine = load('[sources.cohort]\non_invalid = "quarantine"', cohort=cohort(*rows))
    assert (
        re.findall(
            "BIASED: quarantine left out a large share of the (rows (?:in|with event))",
            engine.warnings,
        )
        == loud
    )


def test_a_draft_takes_a_column_that_tells_people_apart(tmp_path):
    rows = (f"TRIAL01,S{n},F,{30 + n},2020-01-01,2020-02-0{n},{n // 3}" for n in (1, 2, 3))
    extract = tmp_path / "adsl.csv"
    extract.write_text("\n".join(["STUDYID,USUBJID,SEX,AGE,entry_date,exit_date,event", *rows]))
    study = epimart.init("line-list", tmp_path / "study", from_file=extract).read_text()
    assert re.search(r'person_id = "(\w+)"', study)[1] == "USUBJID"


def test_identifiers_that_pandas_gave_a_decimal_point(load):
    toml = "[sources.person]\n[sources.event]\n"
    extracts = {
        "person": "person_id,sex,birth_date\n1,f,1960-01-01",
        "event": "person_id,date,system,code\n1.0,2020-01-01,local,x",
    }
    engine = load(toml + REMEDY.search(refusal(load, toml, **extracts))[1])
    assert engine.value("select person_id from core.event") == "1"

import gzip
from datetime import date

import pytest

import epimart
from support import COHORT_HEADER

WIDE = """
    Sex,Age,Namibia,Côte d'Ivoire
    1,0,1.5,-
    2,0,2,4
    Both,0,3.5,four
"""
UNPIVOT = """
    [sources.population]
    where = "Sex <> 'Both' and population <> '-'"
    unpivot = { keep = ["Sex", "Age"], names_to = "location", values_to = "population" }
    columns.sex = { values = { 1 = "male", 2 = "female" } }
    columns.age_start = "Age"
    columns.year = { value = 2020 }
    columns.population = { scale = 1000 }
"""


def test_unpivot_filter_recode_and_scale(load):
    engine = load(UNPIVOT, population=WIDE)
    assert engine.rows(
        "select location, sex, year, population from core.population order by all"
    ) == [
        ("Côte d'Ivoire", "female", 2020, 4000),
        ("Namibia", "female", 2020, 2000),
        ("Namibia", "male", 2020, 1500),
    ]
    (read,) = engine.loaded.inputs
    assert (read.rows_read, read.rows_loaded, read.rows_filtered) == (6, 3, 3)


def test_a_fault_in_a_wide_table_names_its_own_column(load):
    with pytest.raises(epimart.DataError, match='line 3, column Namibia: "two" is not a number'):
        load(UNPIVOT, population=WIDE.replace("2,0,2,", "2,0,two,"))


def test_expressions_see_typed_columns_and_further_columns_are_kept(load):
    engine = load(
        """
        [sources.cohort.columns]
        died = { type = "date", date_format = "%d.%m.%y", missing = "alive" }
        exit_date = { sql = "coalesce(died, entry_date + 28)" }
        event = { sql = "died is not null -- a comment" }
        """,
        cohort="""
            person_id,sex,age,entry_date,died,"Ward ""A""; drop"
            1,F,30,2020-01-01,02.01.20,007
            2,F,30,2020-01-01,alive,
        """,
    )
    assert engine.rows("select sex, exit_date, event, ward_a_drop from core.cohort") == [
        ("female", date(2020, 1, 2), True, "007"),
        ("female", date(2020, 1, 29), False, None),
    ]


def test_a_code_outside_a_yes_no_mapping_is_not_guessed(load):
    with pytest.raises(epimart.DataError, match='"0" is not yes or no'):
        load(
            '[sources.cohort.columns]\nevent.values = { 1 = "no", 2 = "yes" }',
            cohort=f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0",
        )


def test_quarantine_accounts_for_every_row(load):
    rows = ["good,f,30", "bad,f,old", "same,f,30", "same,f,30", "clash,f,30", "clash,f,31", "x,f,1"]
    engine = load(
        """[sources.cohort]\non_invalid = "quarantine"\nwhere = "person_id <> 'x'" """,
        cohort=COHORT_HEADER + "".join(f"\n{row},2020-01-01,2020-01-02,0" for row in rows),
    )
    assert engine.column("select person_id from core.cohort order by 1") == ["good", "same"]
    assert engine.rows("select line, value from meta.quarantine order by line") == [
        *[(3, "old"), (5, "same")],
        *[(6, "clash"), (7, "clash")],
    ]
    (read,) = engine.loaded.inputs
    assert (read.rows_read, read.rows_loaded, read.rows_filtered, read.rows_quarantined) == (
        7,
        2,
        1,
        4,
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,f,0,5,1,x\nA,f,5,,1,x\nA,f,1,,2,x", "overlaps"),
        ("A,f,0,4,1,x\nA,f,5,9,1,x", "age_end is exclusive"),
        ("A,f,0,,1,x\nA,m,0,,1,x\nA,,0,,2,x", "may be their total"),
        ("A,f,0,,1,x\nA,Both,0,,2,x", "may be their total"),
        ("A,f,0,,1,Medium\nA,f,0,,2,High", "occurs more than once"),
    ],
)
def test_totals_are_never_added_to_their_parts(load, rows, message):
    with pytest.raises(epimart.DataError, match=message):
        header = "location,sex,age_start,age_end,population,variant"
        load("[sources.population]", population=f"{header}\n{rows}")


def test_a_file_beside_its_compressed_copy_is_refused(load, tmp_path):
    content = b"location,region\nA,B\n"
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "location.csv.gz").write_bytes(gzip.compress(content))
    with pytest.raises(epimart.DataError, match="look like copies"):
        load('[sources.location]\npath = "location*"', location=content)

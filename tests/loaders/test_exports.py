"""Tables as statistical offices and everyday programs write them. Their numbers are made up."""

import bz2
import lzma
import zipfile

import pytest
from writers import WRITERS

import epimart
from support import COHORT_HEADER, build, without_reports

PERSON = "person_id,sex,birth_date\n1,f,1960-01-01"
ROW = "2020-01-01,2020-01-02,0"
WONDER = """\
"Notes"\t"State"\t"Age Group"\t"Sex"\tDeaths\tPopulation
\t"Ohio"\t"< 1 year"\t"Female"\t20\t1000
\t"Ohio"\t"< 1 year"\t"Male"\t40\t1100
"Total"\t"Ohio"\t"< 1 year"\t\t60\t2100
\t"Ohio"\t"1+ years"\t"Female"\t50\t9000
\t"Ohio"\t"1+ years"\t"Male"\t90\t9100
"Total"\t"Ohio"\t\t\t200\t20200
"Total"\t\t\t\t200\t20200
"---"
"Dataset: Underlying Cause of Death"
"Query Parameters:"
"Group By: State; Age Group; Sex"
"---"
Caveats:
"1. Death rates are flagged as Unreliable."
"""


def test_cdc_wonder_with_its_subtotals_and_footer(load):
    engine = load('[sources.population]\ncolumns.location = "State"', population=WONDER.encode())
    assert engine.rows("select count(*), sum(population) from core.population") == [(4, 20200)]
    assert "marked as totals were left out" in engine.warnings
    assert "7 lines of text below the table" in engine.warnings


def test_an_ons_sheet_with_notes_a_column_for_each_age_and_sums_of_places(load, data):
    columns = {
        "Name": ["UNITED KINGDOM", "NORTH EAST", "LONDON"],
        "All ages": [1110, 333, 777],
        "Aged 4 years and under": [10, 3, 7],
        "Aged 5 to 89 years": [1000, 300, 700],
        "Aged 90 years and over [note 2]": [100, 30, 70],
    }
    WRITERS["xlsx"](columns, data / "population.xlsx")
    engine = load(
        """[sources.population]
        unpivot = { keep = ["Name"], names_to = "age_start", values_to = "population" }
        columns = { location = "Name", sex = { value = "female" } }"""
    )
    assert engine.rows(
        "select age_start, age_end, sum(population) from core.population group by all order by 1"
    ) == [(0, 5, 10), (5, 90, 1000), (90, None, 100)]


EUROSTAT = [
    ("Y_LT1", "F", "EL", "10"),
    ("Y1", "F", "EL", "20 p"),
    ("Y2", "F", "EL", ":"),
    ("Y_OPEN", "F", "EL", "300"),
    ("UNK", "F", "EL", "4"),
    ("TOTAL", "F", "EL", "334"),
    ("Y_LT1", "F", "EU27_2020", "5000"),
]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("DATAFLOW,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE", "X,A,NR,{},{},{},2020,{}"),
        ("freq,unit,age,sex,geo\\TIME_PERIOD\t2020 ", "A,NR,{},{},{}\t{} "),
    ],
)
def test_eurostat(load, header, row):
    table = "\n".join([header, *(row.format(*each) for each in EUROSTAT)])
    engine = load('[sources.population]\nformat = "eurostat"', population=table)
    assert engine.rows(
        "select location, year, age_start, age_end, population from core.population order by 3"
    ) == [("GR", 2020, 0, 1, 10), ("GR", 2020, 1, 2, 20), ("GR", 2020, 2, None, 300)]
    assert "unknown age were left out" in engine.warnings
    assert "not available" in engine.warnings


def test_a_un_life_table(load):
    table = """
        LocID,Location,Variant,Time,Sex,AgeGrp,AgeGrpStart,mx,ex
        156,China,Medium,2023,Male,0,0,0.005,75.2
        156,China,Medium,2023,Female,0,0,0.004,80.9
        156,China,Medium,2023,Total,0,0,0.004,78.0
        900,World,Medium,2023,Male,0,0,0.03,70.5
    """
    engine = load('[sources.life_expectancy]\nformat = "wpp"', life_expectancy=table)
    assert engine.rows(
        "select location, sex, life_expectancy from core.life_expectancy order by 2"
    ) == [*(("China", "female", 80.9), ("China", "male", 75.2))]


def test_gbd_infants_in_days_alone_are_missed_aloud(load):
    header = (
        "measure_name,location_name,sex_name,age_name,cause_name,metric_name,year,val,upper,lower"
    )
    ages = ("<28 days", "1-5 months", "6-11 months", "12-23 months", "2-4 years")
    rows = (f"Prevalence,Kenya,Male,{age},Asthma,Rate,2021,30,40,20" for age in ages)
    engine = load('[sources.prevalence]\nformat = "gbd"', prevalence="\n".join([header, *rows]))
    assert "age 0 has no prevalence" in engine.warnings


def test_a_column_with_no_header(load):
    extract = f"{COHORT_HEADER},\n1,f,0.5,{ROW},checked\n2,f,4,{ROW},"
    engine = load('[sources.cohort]\ncolumns.note = "column_7"', cohort=extract)
    assert engine.rows("select age, note from core.cohort") == [(0.5, "checked"), (4, None)]


def test_a_stray_byte_does_not_spoil_the_rest(load):
    lines = [f"{COHORT_HEADER},region".encode(), f"1,f,3,{ROW},México".encode()]
    lines += [f"2,f,3,{ROW},Perú".encode("cp1252"), f"3,f,3,{ROW},Côte".encode()]
    engine = load("[sources.cohort]", cohort=b"\n".join(lines))
    assert engine.column("select region from core.cohort") == ["México", "Perú", "Côte"]
    assert "The first is on line 3" in engine.warnings


def test_errors_and_full_width_digits_are_not_results_in_words(load):
    values = ("#DIV/0!", "\uff15\uff0e\uff17", "\uff1c20", "positive")
    rows = (f"\uff11,2020-01-01,icd10,\uff25\uff11\uff11,{value}" for value in values)
    engine = load(
        "[sources.person]\n[sources.event]",
        person=PERSON,
        event="\n".join(["person_id,date,system,code,value", *rows]),
    )
    assert engine.rows("select distinct person_id, code from core.event") == [("1", "E11")]
    assert engine.rows("select value, comparator, result from core.event") == [
        *((None, None, None), (5.7, None, None), (20, "<", None), (None, None, "positive"))
    ]
    assert "a spreadsheet's errors" in engine.warnings


def test_a_failed_formula_for_an_outcome_is_refused(load):
    with pytest.raises(epimart.DataError, match='"#REF!" is not yes or no'):
        load("[sources.cohort]", cohort=f"{COHORT_HEADER}\n1,f,3,2020-01-01,2020-01-02,#REF!")


@pytest.mark.parametrize(("suffix", "pack"), [("bz2", bz2.compress), ("xz", lzma.compress)])
@pytest.mark.parametrize("kind", ["csv", "rds"])
def test_compressed_files(load, data, tmp_path, kind, suffix, pack):
    WRITERS[kind]({"x": ["a", "b"], "y": ["c", "d"]}, tmp_path / "plain")
    (data / f"own.{kind}.{suffix}").write_bytes(pack((tmp_path / "plain").read_bytes()))
    assert load('[sources.own]\ntable = "own"').column("select y from core.own") == ["c", "d"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cohort.db", b"SQLite format 3\0", "is an SQLite database"),
        ("cohort.csv", b"<!DOCTYPE html><html>", "is a web page"),
        ("cohort.json", b'[{"person_id": 1}]', "is JSON"),
        ("cohort.accdb", b"\0\1\0\0Standard ACE DB", "is an Access database"),
        ("cohort.arrow", b"ARROW1\0\0", "is an Arrow file that cannot be read"),
        ("cohort.rds", b"X\n\0\0\0\3", "is an R file that cannot be read"),
        ("cohort.dbf", b"\3", "is a dBase file that cannot be read"),
    ],
)
def test_a_file_that_is_not_read_is_named_for_what_it_is(load, data, name, content, message):
    (data / name).write_bytes(content)
    with pytest.raises(epimart.DataError, match=message):
        load("[sources.cohort]")


def test_a_pattern_takes_its_own_case_first_and_may_have_alternatives(load, data):
    for name in ("a1.csv", "A2.csv", "c.csv"):
        (data / name).write_text(f"name,x\n{name},1")
    with zipfile.ZipFile(data / "B.zip", "w") as archive:
        archive.writestr("inner.csv", "name,x\nB.zip,1")
    engine = load('[sources.own]\ntable = "own"\npath = "{a*.csv,b.zip}"')
    assert sorted(engine.column("select name from core.own")) == ["B.zip", "a1.csv"]


def test_ranges_hold_the_lettered_codes_of_icd_10_cm(tmp_path):
    codes = ["C50.911", "C7A.010", "C4A.0", "D00.0", "D3A.00", "I5A", "M1A.0", "O9A.1"]
    ranges = {"cancer": "C00-C97", "skin": "C43-C44", "lung": "C30-C39", "tumours": "C00-D48"}
    lists = "\n".join(
        f'codelists.{name} = {{ system = "icd10", match = "prefix", codes = "{each}" }}'
        for name, each in ranges.items()
    )
    with without_reports():
        mart = build(
            tmp_path,
            "parameters.index_date = 2020-01-01\nsources = { person = {}, event = {} }\n" + lists,
            person=PERSON,
            event="person_id,date,system,code"
            + "".join(f"\n1,2019-01-01,icd10,{c}" for c in codes),
        )
    assert dict(
        mart.rows("select codelist, list(code order by code) from mart.coded_event group by 1")
    ) == {
        "cancer": ["C4A.0", "C50.911", "C7A.010"],
        "skin": ["C4A.0"],
        "tumours": ["C4A.0", "C50.911", "C7A.010", "D00.0", "D3A.00"],
    }

"""However a file was saved, it loads as its clean twin does."""

import gzip
import io
import zipfile
from datetime import date

import duckdb
import pytest

import epimart

STUDY = '[sources.cohort.columns]\nweight.type = "number"'
CLEAN = """person_id,sex,age,entry_date,exit_date,event,region,weight
0930,female,41,2020-04-03,2020-04-23,1,Côte,1234.5
930,male,7,2020-04-13,2020-05-01,0,NA,0.25
"""
ROWS = [
    ("0930", "female", 41, date(2020, 4, 3), date(2020, 4, 23), True, "Côte", 1234.5),
    ("930", "male", 7, date(2020, 4, 13), date(2020, 5, 1), False, "NA", 0.25),
]
SELECT = (
    "select * exclude (conditions, input_id, input_line, input_part) from core.cohort order by 1"
)
SEMICOLONS = CLEAN.replace(",", ";")


def swapped(*pairs, text=CLEAN):
    for old, new in pairs:
        text = text.replace(old, new)
    return text.encode()


def dated(*written):
    days = ("2020-04-03", "2020-04-23", "2020-04-13", "2020-05-01")
    return swapped(*zip(days, written, strict=False))


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("cases.csv", text)
        archive.writestr("citation.txt", "Cite us")
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": swapped(("\n", "\r\n")),
    "cr": swapped(("\n", "\r")),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "tab": swapped((",", "\t")),
    "bar": swapped((",", "|")),
    "decimal comma": swapped((".", ","), text=SEMICOLONS),
    "european thousands": swapped((".", ","), ("1234", "1.234"), text=SEMICOLONS),
    "spaced thousands": swapped(("1234", "1 234")),
    "comma thousands": swapped(("1234.5", '"1,234.5"')),
    "sep line": f"sep=;\n{SEMICOLONS}".encode(),
    "title": f"Cases, by sex\n\n{CLEAN}".encode(),
    "blank rows": swapped(("\n930", "\n\n,,,,,,,\n930")),
    "trailing comma": swapped(("\n", ",\n")),
    "footnote": f"{CLEAN}\nSource: the register, 2020\n".encode(),
    "headers": swapped(("person_id", " Person ID "), ("sex", "SEX")),
    "padding": swapped((",", " , ")),
    "words": swapped(("female", "Woman"), (",male", ",M"), (",1,", ",TRUE,"), (",0,", ",n,")),
    "timestamps": dated("2020-04-03T10:00:00Z", "2020-04-23 00:00:00"),
    "spelt dates": dated("3 Apr 2020", "23apr2020", "20200413", '"May 1, 2020"'),
    "day first": dated("03/04/2020", "23/04/2020", "13/04/2020", "01/05/2020"),
    "month first": dated("4/3/2020", "4/23/2020", "4/13/2020", "5/1/2020"),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_clean(load, form):
    assert load(STUDY, cohort=FORMS[form]).rows(SELECT) == ROWS


def test_parquet_and_patterns(load, tmp_path):
    data = tmp_path / "data"
    (data / "[odd]").mkdir(parents=True)
    header, _, second = CLEAN.splitlines()
    (data / "[odd]" / "part-2.csv").write_text(f"{header}\n{second}")
    duckdb.sql(
        "select '0930' person_id, 'F' sex, 41.0::double age, timestamp '2020-04-03 10:00' entry_date,"
        " date '2020-04-23' exit_date, true as event, 'Côte' region, 1234.5 weight"
    ).write_parquet(str(data / "part-1.parquet"))
    assert load(f'[sources.cohort]\npath = "**/part-*"\n{STUDY}').rows(SELECT) == ROWS


def test_a_folder_of_parquet_parts_is_one_extract(load, tmp_path):
    (tmp_path / "data").mkdir()
    duckdb.sql(
        "copy (select n as person_id, 'F' sex, 40 age, null entry_date, null exit_date, null as event, "
        f"'00' || n // 3 as region from range(7) t(n)) to '{tmp_path}/data/cohort.parquet' "
        "(format parquet, partition_by (region))"
    )
    (tmp_path / "data" / "cohort.parquet" / "_SUCCESS").touch()
    rows = load("[sources.cohort]").rows(
        "select person_id, region, input_line from core.cohort order by 1"
    )
    assert rows == [(str(n), f"00{n // 3}", n + 1) for n in range(7)]


REFUSED = {
    "impossible date": (
        dated("31/02/1961"),
        'line 2, column entry_date: "31/02/1961" is not a date',
    ),
    "short year": (dated("03/04/20"), '"03/04/20" is not a date'),
    "either order": (dated("03/04/2020"), "could have the day or the month first"),
    "both orders": (dated("04/23/2020", "2020-04-23", "13/04/2020"), "on line 3 has the day first"),
    "either mark": (swapped(("1234.5", '"1,234"'), ("0.25", "3")), "decimal mark or a thousands"),
    "fraction": (swapped((",41,", ",4½,")), 'column age: "4½" is not a whole number'),
    "negative": (swapped((",41,", ",-4,")), '"-4" is below 0'),
    "infinite": (swapped(("0.25", "inf")), 'line 3, column weight: "inf" is not a number'),
    "coded sex": (swapped(("female", "1")), '"1" is not female or male'),
    "shortened id": (swapped(("0930", "1.23E+17")), "a spreadsheet has shortened"),
    "person twice": (swapped(("0930", "930")), 'line 2, column person_id: "930" occurs more than'),
    "short row": (swapped((",NA,0.25", "")), "line 3: 6 values where the header has 8"),
    "cut short": (f"{CLEAN}P123".encode(), "line 4: 1 value where"),
    "open quote": (swapped(("Côte", '"Côte')), "line 2: a quotation mark"),
    "header": (swapped(("entry_date", "entry_dat")), 'Did you mean "entry_dat"'),
    "two headers": (swapped(("region", "sex")), '2 columns named "sex"'),
    "no rows": (CLEAN.split("\n")[0].encode(), "No row of cohort.csv was loaded"),
    "empty": (b"", "has no header line"),
    "damaged gzip": (gzip.compress(CLEAN.encode())[:-20], "damaged or cut short"),
    "damaged parquet": (b"PAR1 and no more", "damaged or cut short"),
    "cyrillic": (CLEAN.replace("Côte", "Москва").encode("cp1251"), "set encoding under"),
    "line after breaks": (
        swapped(("Côte", '"two\nlines"'), ("\n930,male,7", "\n\n930,male,old")),
        'line 5, column age: "old"',
    ),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refused_with_the_place_and_cause(load, fault):
    content, message = REFUSED[fault]
    with pytest.raises(epimart.DataError) as caught:
        load(STUDY, cohort=content)
    assert message in str(caught.value)
    assert "cohort.csv" in str(caught.value)

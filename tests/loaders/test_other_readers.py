"""Workbooks, statistical packages and databases load as a clean CSV does."""

import gzip
import os
import sqlite3
from datetime import date

import pandas as pd
import pyreadstat
import pytest
import sqlalchemy
import xlsxwriter
import xlwt

import epimart
from epimart.cli import main
from epimart.loaders.readers import statistical
from support import COHORT_HEADER, build, needs, write_study

HEADER = COHORT_HEADER.split(",")
ROWS = [
    ("0930", "female", 41, date(2020, 4, 3), date(2020, 4, 23), True),
    ("930", "male", None, date(2020, 4, 13), date(2020, 5, 1), False),
]
SELECT = f"select {COHORT_HEADER} from core.cohort order by 1"


def write_xlsx(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 2, 1, row)


def test_xlsx_with_notes_titles_and_date_cells(load, data):
    write_xlsx(
        data / "cohort.xlsx", {"Notes": [["Read me"]], "Cases": [["All cases"], [], HEADER, *ROWS]}
    )
    assert load("[sources.cohort]").rows(SELECT) == ROWS


def test_xls(load, data):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Cases")
    for line, row in enumerate([HEADER, *ROWS]):
        for place, value in enumerate(row):
            style = xlwt.easyxf(
                num_format_str="yyyy-mm-dd" if isinstance(value, date) else "General"
            )
            sheet.write(line, place, value, style)
    book.save(data / "cohort.xls")
    assert load("[sources.cohort]").rows(SELECT) == ROWS


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"2019": [HEADER, *ROWS], "2020": [HEADER, *ROWS]}, "Name one with sheet"),
        ({"A": [HEADER, ("1", "f", "old", *ROWS[0][3:])]}, 'sheet A, row 4, column age: "old"'),
        ({"A": [HEADER, (123456789012345678, *ROWS[0][1:])]}, "a spreadsheet has shortened"),
    ],
)
def test_workbooks_that_are_refused(load, data, sheets, message):
    write_xlsx(data / "cohort.xlsx", sheets)
    with pytest.raises(epimart.DataError, match=message):
        load("[sources.cohort]")


@pytest.mark.parametrize(
    ("suffix", "writer"), [("dta", "write_dta"), ("sav", "write_sav"), ("xpt", "write_xport")]
)
def test_statistical_packages_in_batches(load, data, monkeypatch, suffix, writer):
    monkeypatch.setattr(statistical, "BATCH_ROWS", 1)
    frame = pd.DataFrame(ROWS, columns=HEADER).astype({"event": int})
    options = {}
    if suffix != "xpt":
        frame["sex"], options = [2, 1], {"variable_value_labels": {"sex": {1: "Male", 2: "Female"}}}
    getattr(pyreadstat, writer)(frame, str(data / f"cohort.{suffix}"), **options)
    assert load("[sources.cohort]").rows(SELECT) == ROWS


@pytest.mark.parametrize("suffix", ["dta", "sas7bdat", "sav", "xlsx"])
def test_a_damaged_file_gets_a_message(load, data, suffix):
    (data / f"cohort.{suffix}").write_bytes(b"PK\x03\x04" + bytes(range(256)))
    with pytest.raises(epimart.DataError, match=r"cannot be read|damaged"):
        load("[sources.cohort]")


def test_a_workbook_with_a_far_corner_is_refused(load, data):
    with xlsxwriter.Workbook(data / "cohort.xlsx") as book:
        book.add_worksheet().write(1_000_000, 16_000, "stray")
    with pytest.raises(epimart.DataError, match="over the limit for a workbook"):
        load("[sources.cohort]")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: f"{COHORT_HEADER}\n".encode() + b"x" * 3_000_000, "longer than the limit"),
        (lambda: (COHORT_HEADER + ",x" * 6000 + "\n1").encode(), "the limit is 5,000"),
        (
            lambda: gzip.compress(f"{COHORT_HEADER}\n".encode() + b"\n" * 60_000_000),
            "200 times its size",
        ),
    ],
)
def test_limits(load, make, message):
    with pytest.raises(epimart.DataError, match=message):
        load("[sources.cohort]", cohort=make())


def test_any_database_through_a_url(load, tmp_path):
    with sqlite3.connect(tmp_path / "cases.db") as database:
        pd.DataFrame(ROWS, columns=HEADER).to_sql("cases", database, index=False)
    query = "select * from cases where sex like '%ale' and ':x' <> ''"
    assert (
        load(f'[sources.cohort]\nurl = "sqlite:///{tmp_path}/cases.db"\nquery = "{query}"').rows(
            SELECT
        )
        == ROWS
    )


def test_a_password_in_the_study_file_is_refused_and_not_repeated(tmp_path, capsys):
    write_study(
        tmp_path,
        '[sources.cohort]\nurl = "postgresql://me:hunter2@127.0.0.1/x"\nquery = "select 1"',
    )
    assert main(["check", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert "password_env" in message
    assert "hunter2" not in message


def test_postgresql(tmp_path, monkeypatch, capsys):
    needs(os.environ.get("EPIMART_TEST_POSTGRES"), "a temporary PostgreSQL, as .ci/run starts")
    url = f"postgresql+psycopg://{os.environ['PGUSER']}@127.0.0.1:{os.environ['PGPORT']}/postgres"
    server = sqlalchemy.create_engine(
        url, poolclass=sqlalchemy.NullPool, isolation_level="AUTOCOMMIT"
    )
    with server.connect() as connection:
        connection.exec_driver_sql(
            "create table cases as select lpad(n::text, 6, '0') as person_id, 'F' as sex, "
            "30.0::numeric as age, "
            "date '2020-01-01' as entry_date, timestamp '2020-01-02 10:00' as exit_date, n < 8 as event "
            "from generate_series(1, 50000) n; create role reader login password 'sp@ce/hunter2';"
            "grant select on cases to reader"
        )
        study = f'[sources.cohort]\nurl = "{url.replace(os.environ["PGUSER"] + "@", "reader@")}"\n'
        study += 'password_env = "SECRET"\nquery = "select * from cases where sex like \'F%\' order by 1"'
        monkeypatch.setenv("SECRET", "sp@ce/hunter2")
        totals = "select min(person_id), count(*), count_if(event) from core.cohort"
        assert build(tmp_path, study).row(totals) == ("000001", 50000, 7)
        assert not epimart.refresh(tmp_path).published
        connection.exec_driver_sql("update cases set event = false")
        assert build(tmp_path, study).row(totals) == ("000001", 50000, 0)
    monkeypatch.setenv("SECRET", "wrong-hunter2")
    assert main(["refresh", str(tmp_path)]) == 1
    message = capsys.readouterr().err
    assert "authentication failed" in message
    written = b"".join(
        path.read_bytes() for path in (tmp_path / "output").rglob("*") if path.is_file()
    )
    assert b"hunter2" not in written + message.encode()

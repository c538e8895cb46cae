"""What a file says about its own values is used."""

from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from writers import WRITERS

import epimart
from epimart.loaders.readers.stored_numbers import meaning_of

OWN = '[sources.own]\ntable = "own"\n'
DAY = OWN + 'columns.day.type = "date"\n'


@pytest.mark.parametrize(
    ("zone", "setting", "day", "is_doubted"),
    [
        ("Australia/Sydney", "", date(2020, 3, 1), False),
        ("UTC", "", date(2020, 2, 29), True),
        ("UTC", "Australia/Sydney", date(2020, 3, 1), False),
        ("Australia/Sydney", "America/Lima", date(2020, 2, 29), False),
    ],
)
@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_time_zones(load, data, writer, zone, setting, day, is_doubted):
    moment = pd.Timestamp("2020-03-01 00:00", tz="Australia/Sydney").tz_convert(zone)
    getattr(pd.DataFrame({"day": [moment]}), writer)(data / "own.bin")
    engine = load(f'settings.time_zone = "{setting}"\n' * bool(setting) + DAY)
    assert engine.value("select day from core.own") == day
    assert ("taken in UTC" in engine.warnings) == is_doubted


@pytest.mark.parametrize(("setting", "days"), [("", [29, 1, 29]), ("Asia/Tokyo", [1, 1, 29])])
def test_time_zones_in_text(load, setting, days):
    engine = load(
        f'settings.time_zone = "{setting}"\n' * bool(setting) + DAY,
        own="n,day\n1,2020-02-29T20:00:00Z\n2,2020-03-01 00:30+09:00\n3,2020-02-29 23:30",
    )
    assert engine.column("select day(day) from core.own order by n") == days


def test_an_unknown_time_zone_is_refused(load):
    with pytest.raises(epimart.StudyError, match=r"settings\.time_zone"):
        load('settings.time_zone = "Sydney"\n' + DAY, own="day\n2020-01-01")


@pytest.mark.parametrize(("from_1904", "serial"), [(True, 42443), (False, 43905)])
def test_a_workbooks_serial_numbers_count_from_its_own_origin(load, data, from_1904, serial):
    with xlsxwriter.Workbook(data / "own.xlsx", {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["day", serial])
        sheet.write(2, 0, date(2020, 3, 15), book.add_format({"num_format": "d-mmm-yy"}))
    days = load(DAY + 'date_format = "excel"').column("select day from core.own")
    assert days == [date(2020, 3, 15)] * 2


def test_merged_cells_and_failed_formulas(load, data):
    with xlsxwriter.Workbook(data / "own.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["n", "region", "bmi"])
        sheet.write_column(1, 0, [1, 2, 3, 4])
        sheet.merge_range(1, 1, 3, 1, "North")
        sheet.write(1, 2, 25)
        sheet.write_formula(2, 2, "=1/0", None, "#DIV/0!")
    engine = load(OWN + 'columns.bmi.type = "number"')
    assert engine.rows("select region, bmi from core.own order by n") == [
        *(("North", 25), ("North", None), ("North", None), (None, None))
    ]
    assert "merged down several rows" in engine.warnings
    assert '"#DIV/0!" (1)' in engine.warnings


# 1 June 2020 is day 22,067 from 1960, and day 159,842 from 14 October 1582.
@pytest.mark.parametrize(
    ("package", "formats", "number"),
    [
        ("stata", "%td %tdDD/NN/CCYY %-tdMon_dd,_CCYY %d %dD_m_Y", 22_067),
        ("stata", "%tc %tcDDmonCCYY_HH:MM", 22_067 * 86_400_000),
        ("stata", "%tC", 22_067 * 86_400_000 + 27_000),
        ("stata", "%tm", 60 * 12 + 5),
        ("sas", "DATE9. DDMMYY10 yymmddn8. E8601DA10. WORDDATE18 MONYY7", 22_067),
        ("sas", "DATETIME20. E8601DT19 DTDATE9", 22_067 * 86_400),
        ("spss", "ADATE10 EDATE8 SDATE10 DATE11 DATETIME20 MOYR8", 159_842 * 86_400),
    ],
)
def test_every_date_format(package, formats, number):
    for each in formats.split():
        assert meaning_of(package, each)(number).isoformat()[:10] == "2020-06-01", each


@pytest.mark.parametrize(
    ("package", "each"),
    [("stata", "%9.0g"), ("stata", "%ty"), ("sas", "DOLLAR8."), ("spss", "F8.2")],
)
def test_other_formats_are_numbers(package, each):
    assert meaning_of(package, each) is None


def test_a_stata_date_with_a_layout_of_its_own(load, data):
    frame = pd.DataFrame({"day": [22_067]})
    pyreadstat.write_dta(frame, str(data / "own.dta"), variable_format={"day": "%tdDD/NN/CCYY"})
    assert load(DAY).value("select day from core.own") == date(2020, 6, 1)


@pytest.mark.parametrize("writer", ["to_stata", "to_parquet"])
def test_four_byte_floats_are_read_as_they_were_typed(load, data, writer):
    frame = pd.DataFrame({"x": np.array([5.7, 0.1, 1234.567], "float32")})
    getattr(frame, writer)(data / ("own.dta" if writer == "to_stata" else "own.parquet"))
    found = load(OWN + 'columns.x.type = "number"').column("select x from core.own")
    assert found == [5.7, 0.1, 1234.567]


def test_codes_that_share_a_label_stay_apart(load, data):
    frame = pd.DataFrame({"place": [12, 21, 3], "smokes": [1, 2, 0]})
    labels = {
        "place": {12: "Central", 21: "Central", 3: "West", 4: "West"},
        "smokes": {1: "Yes", 2: "Yes", 0: "No"},
    }
    pyreadstat.write_sav(frame, str(data / "own.sav"), variable_value_labels=labels)
    engine = load(OWN)
    assert engine.rows("select place, smokes from core.own") == [
        *(("Central (12)", "Yes"), ("Central (21)", "Yes"), ("West", "No"))
    ]
    assert "column place: different codes have the same label" in engine.warnings


@pytest.mark.parametrize("suffix", ["parquet", "db"])
def test_binary_values_become_hex(load, data, suffix):
    WRITERS[suffix]({"key": [b"k\x86\x00", b"\xff\x01"]}, data / f"own.{suffix}")
    query = 'url = "sqlite:///data/own.db"\nquery = "select * from extract"' * (suffix == "db")
    assert load(OWN + query).column("select key from core.own") == ["6b8600", "ff01"]


def test_errors_in_an_opendocument_sheet_are_not_silent(load, data):
    WRITERS["ods"]({"n": [1, 2], "x": [5.7, "#DIV/0!"]}, data / "own.ods")
    engine = load(OWN)
    assert engine.column("select x from core.own") == ["5.7", None]
    assert "has errors such as #DIV/0!" in engine.warnings

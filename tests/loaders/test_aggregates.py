import csv

import pytest

import epimart
from epimart.marts.countries import country
from support import shared

POPULATION = "[sources.population]"


def test_age_labels(load):
    labels = {
        **{
            "0-4": (0, 5),
            "0 to 4": (0, 5),
            "0 – 4 years": (0, 5),
            "Under 5": (0, 5),
            "<5 years": (0, 5),
        },
        **{
            "95 plus": (95, None),
            "100+": (100, None),
            "85 and over": (85, None),
            "≥70": (70, None),
        },
    }
    rows = "".join(f"\n{label},f,{label},1" for label in labels)
    engine = load(POPULATION, population=f"location,sex,age,population{rows}")
    found = engine.rows("select location, age_start, age_end from core.population")
    assert {label: tuple(ages) for label, *ages in found} == labels


def test_a_bare_age_among_labels_is_one_year(load):
    engine = load(
        POPULATION, population="location,sex,age,population\nA,f,0,1\nA,f,1-4,1\nA,f,5+,1"
    )
    assert engine.rows("select age_start, age_end from core.population order by 1") == [
        (0, 1),
        (1, 5),
        (5, None),
    ]


@pytest.mark.parametrize("label", ["5-Sep", "Oct-19", "2020-09-05"])
def test_an_age_band_that_a_spreadsheet_made_a_date_is_refused(load, label):
    with pytest.raises(epimart.DataError, match="a spreadsheet has damaged the file"):
        load(POPULATION, population=f"location,sex,age,population\nA,f,{label},1")


def test_the_one_partition_that_fits_is_taken(load):
    rows = [
        f"{place},{sex},{age},{people * sexes * ages}"
        for place, people in {"Kenya": 1, "Peru": 2, "Africa": 1, "World": 3}.items()
        for sex, sexes in {"Female": 1, "Male": 1, "Both": 2}.items()
        for age, ages in {"0-9": 1, "10-19": 1, "20+": 1, "<20": 2, "All ages": 3}.items()
    ]
    engine = load(POPULATION, population="\n".join(["location,sex,age,population", *rows]))
    assert engine.value("select sum(population) from core.population") == 3 * 2 * 3
    (read,) = engine.loaded.inputs
    assert (read.rows_read, read.rows_loaded, read.rows_filtered) == (60, 12, 48)
    assert "Africa, World were left out" in engine.warnings


def test_countries_take_the_populations_spelling(load):
    places = ["Swaziland", "MKD", "NA", "384"]
    engine = load(
        POPULATION + "\n[sources.life_expectancy]",
        population="location,sex,age_start,population"
        + "".join(
            f"\n{name},f,0,1"
            for name in ("Eswatini", "North Macedonia", "Namibia", "Côte d'Ivoire")
        ),
        life_expectancy="location,sex,age_start,life_expectancy"
        + "".join(f"\n{p},f,0,70" for p in places),
    )
    assert (
        engine.value(
            "select count(*) from core.population join core.life_expectancy using (location)"
        )
        == 4
    )


def test_all_188_countries_resolve_under_any_name():
    with shared("data/clark-2020/countries.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 188
    for row in rows:
        for key in ("gbd_name", "un_name", "iso3", "un_code"):
            found = country(row[key])
            assert found, row[key]
            assert (found.iso3, found.region) == (row["iso3"], row["un_region"])


def test_check_lists_every_problem_at_once(load):
    with pytest.raises(epimart.DataError) as caught:
        load(
            POPULATION + "\n[sources.location]\n[sources.prevalence]",
            population="location,sex,age_start,population\nA,x,0,-1\nB,f,0,1\nB,f,0,2",
            location="place,area\nA,B",
        )
    faults = [
        '"x" is not female',
        '"-1" is below 0',
        "more than once",
        'no column "location"',
        'no column "region"',
    ]
    assert [fault for fault in [*faults, "No file matches"] if fault not in str(caught.value)] == []

"""Expected values are read from the same files by pandas."""

import shutil

import pandas as pd
import pytest
from pytest import approx

import epimart
from support import Mart, build, failure, shared, write_study

GBD = '[sources.prevalence]\nformat = "gbd"\npath = "{}"'
WPP = '[sources.{}]\nformat = "wpp"\npath = "{}"'


@pytest.fixture
def downloads():
    return shared("data/downloads")


def test_gbd_takes_rates_in_the_finest_bands(load, downloads):
    name = "gbd2019_names_prevalence_canada.csv"
    engine = load(GBD.format(name), downloads)
    raw = pd.read_csv(downloads / name).query(
        "metric == 'Rate' and sex == 'Male' and age == '50-54 years'"
    )
    found = engine.rows(
        "select condition, prevalence from core.prevalence where sex = 'male' and age_start = 50"
    )
    assert dict(found) == approx(dict(zip(raw["cause"], raw["val"] / 100_000, strict=True)))
    starts = engine.column("select distinct age_start from core.prevalence order by 1")
    assert starts == [0, 1, *range(5, 100, 5)]


def test_gbd_with_no_prevalence_says_so(load, downloads):
    with pytest.raises(epimart.DataError, match="has no prevalence in it, only Deaths"):
        load(GBD.format("gbd2017*"), downloads)


NUMBERS = """measure_name,location_name,sex_name,age_name,cause_name,metric_name,year,val,upper,lower
Prevalence,Swaziland,Male,Under 10,Asthma,{},2017,30,40,20"""


def test_gbd_numbers_are_divided_by_the_population(load):
    engine = load(
        GBD.format("prevalence.csv") + "\n[sources.population]",
        prevalence=NUMBERS.format("Number"),
        population="location,sex,age,population\nEswatini,m,0-4,100\nEswatini,m,5-9,200",
    )
    assert engine.rows("select prevalence, upper from core.prevalence") == [approx((0.1, 40 / 300))]


@pytest.mark.parametrize(
    ("metric", "message"), [("Percent", "not of the population"), ("Number", "to divide them by")]
)
def test_gbd_metrics_that_give_no_prevalence(load, metric, message):
    with pytest.raises(epimart.DataError, match=message):
        load(GBD.format("prevalence.csv"), prevalence=NUMBERS.format(metric))


def test_un_files(load, downloads):
    sources = {"population": "WPP2019_Pop*", "life_expectancy": "*F16*", "location": "*F01*"}
    engine = load("\n".join(WPP.format(*each) for each in sources.items()), downloads)
    raw = pd.read_csv(next(downloads.glob("WPP2019_Pop*")), encoding_errors="replace").query(
        "LocID != 903"
    )
    assert engine.value("select sum(population) from core.population") == approx(
        1000 * raw["PopTotal"].sum()
    )
    usa = "where location = 'United States of America'"
    assert engine.column(
        f"select life_expectancy from core.life_expectancy {usa} and age_start = 0"
    ) == approx([78.814086] * 2)
    assert engine.rows(f"select region, iso3 from core.location {usa}") == [
        ("Northern America", "USA")
    ]
    assert "2015-2020 was taken" in engine.warnings


def test_the_template_runs_on_a_raw_gbd_export(downloads, tmp_path):
    study = epimart.init("global-risk", tmp_path)
    name = "gbd2016_names_prevalence.csv"
    study.write_text(study.read_text().replace("[sources.prevalence]", GBD.format(name)))
    shutil.copy(downloads / name, tmp_path / "data")
    rows = [
        f"{place},{sex},{age},1000"
        for place in ("BRA", "IND", "PER")
        for sex in "fm"
        for age in range(0, 100, 5)
    ]
    (tmp_path / "data" / "population.csv").write_text(
        "\n".join(["location,sex,age_start,population", *rows])
    )
    mart = Mart(epimart.refresh(tmp_path))
    raw = pd.read_csv(downloads / name).query(
        "metric == 'Rate' and sex == 'Male' and age == '60 to 64' and location == 'India'"
    )
    assert mart.value(
        "select prevalence from results.condition_prevalence "
        "where location = 'IND' and sex = 'male' and age_start = 60 and condition = 'cardiovascular'"
    ) == approx(raw[raw["cause"].str.startswith("Ischemic")]["val"].sum() / 100_000)
    regions = mart.column("select distinct region from results.at_risk order by 1")
    assert regions == ["Asia", "Latin America and the Caribbean"]
    assert mart.column("select location from results.unmatched_location order by 1") == [
        "PER",
        "Scotland",
    ]


def read(folder, name):
    return pd.read_csv(
        next(p for p in folder.iterdir() if p.name.lower().startswith(f"{name}.")), dtype=str
    )


@pytest.mark.parametrize("name", ["omop-mimic-demo", "omop-synthea"])
def test_omop(load, name):
    folder = shared(f"data/{name}")
    engine = load('[sources.cdm]\nformat = "omop"', folder)
    people = engine.rows(
        "select count(*), count_if(sex = 'female'), count(death_date) from core.person"
    )
    person = read(folder, "person")
    assert people == [
        (len(person), (person["gender_concept_id"] == "8532").sum(), len(read(folder, "death")))
    ]
    loaded = {each.source: each.rows_loaded for each in engine.loaded.inputs}
    assert loaded["cdm_conditions"] == len(read(folder, "condition_occurrence"))
    assert loaded["cdm_drugs"] == len(read(folder, "drug_exposure"))


def test_omop_matches_by_code_by_concept_and_by_descent(tmp_path):
    folder = shared("data/omop-synthea")
    conditions = read(folder, "condition_occurrence")
    first, second = conditions["condition_concept_id"].value_counts().index[:2]
    code = read(folder, "concept").set_index("concept_id")["concept_code"][first]
    write_study(
        tmp_path,
        "",
        concept_ancestor=f"ancestor_concept_id,descendant_concept_id\n7,{first}\n7,{second}",
    )
    for path in folder.glob("*.gz"):
        shutil.copy(path, tmp_path / "data")
    mart = build(
        tmp_path,
        f"""
        parameters.index_date = 2022-01-01
        sources.cdm.format = "omop"
        [codelists]
        a_code = {{ system = "snomed", codes = "{code}" }}
        b_concept = {{ system = "omop", codes = "{first}" }}
        c_family = {{ system = "omop", codes = "7", descendants = true }}
        d_parent = {{ system = "omop", codes = "7" }}
        e_hba1c = {{ system = "loinc", codes = "4548-4", unit = "%" }}
        """,
    )
    counts = conditions["condition_concept_id"].value_counts()
    tests = (read(folder, "measurement")["measurement_source_value"] == "4548-4").sum()
    expected = [counts[first], counts[first], counts[first] + counts[second], 0, tests]
    assert mart.column("select events from results.codelist_match order by codelist") == expected


def test_synthea(load):
    folder = shared("data/synthea")
    engine = load('[sources.export]\nformat = "synthea"', folder)
    assert engine.value("select count(*) from core.person") == len(read(folder, "patients"))
    assert "ssn" not in engine.types("core.person")
    heights = read(folder, "observations").query("CODE == '8302-2'")["VALUE"].astype(float).sum()
    assert engine.value(
        "select sum(value) from core.event where code = '8302-2' and unit = 'cm'"
    ) == approx(heights)
    names = (
        "conditions",
        "procedures",
        "medications",
        "observations",
        "immunizations",
        "encounters",
    )
    assert engine.value("select count(*) from core.event") == sum(
        len(read(folder, name)) for name in names
    )


def test_a_formats_end_dates_are_strict_only_once_they_are_used(tmp_path):
    extracts = {
        "patients": "Id,GENDER,BIRTHDATE,DEATHDATE,COUNTY,RACE\n1,F,1980-01-01,,A,B",
        "conditions": """
            PATIENT,START,STOP,CODE
            1,2020-01-01,2020-01-09,444814009
            1,2020-02-01,1753-01-01,444814009
            1,2020-03-01,ongoing,444814009
        """,
    }
    toml = """
        sources.synthea.format = "synthea"
        codelists.sinusitis = { system = "snomed", codes = "444814009" }
        cohorts.c = { index = 2020-01-01, end = 2020-12-31 }
    """
    ends = build(tmp_path, toml, **extracts).column(
        "select day(end_date) from core.event order by date"
    )
    assert ends == [9, None, None]
    for use in (
        'analyses.a = { type = "prevalence", outcome = "sinusitis" }',
        'conditions.ill.rules = [{ codes = "sinusitis", where = "end_date is null" }]',
    ):
        message = failure(epimart.DataError, tmp_path, toml + use, **extracts)
        assert 'line 3, column STOP: "1753-01-01" is not a date' in message

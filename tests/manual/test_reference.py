"""Each example in the reference pages runs, over data that is made for it here."""

import shutil

import pytest

import epimart
from documented import PAGES, write_documented_study
from epimart.marts.study_file import read_study
from manual import DOCS, blocks_of, schema_faults
from support import COHORT_HEADER, Mart, shared, write_study

EXAMPLES = {
    f"{page.stem} {number}": block
    for page in sorted([*DOCS.glob("reference/**/*.md"), *DOCS.glob("explanation/*.md")])
    for number, block in enumerate((b for b in blocks_of(page) if "output" not in b.options), 1)
}
# tests/analyses/test_contract.py runs these.
FIRST_OF_EACH_TYPE = [f"{page.stem} 1" for page in PAGES.glob("*.md") if page.stem != "index"]
ON_RECORDS = [
    *("cohorts 1", "cohorts 2", "records 1", "smr 2", "standardised_rate 2", "poisson 2"),
    *("reports 1", "reports 2", "disclosure 1", "study-file 3", "surveys 1"),
]
ON_A_LINE_LIST = ["study-file 1", "refreshing 1", "study-file 2", "cohorts 3", "extracts 1"]
# These name servers. tests/loaders/test_omop_database.py and tests/spark run the like on their own.
ON_SERVERS = ["extracts 2", "formats 2", "spark 1"]


def stacked(folder, *layers):
    """Each layer of TOML as a study that extends the one before. The last is `folder`."""
    earlier = folder / "layer0"
    earlier.mkdir()
    (folder / "study.toml").rename(earlier / "study.toml")
    for number, layer in enumerate(layers, 1):
        here = folder if number == len(layers) else folder / f"layer{number}"
        here.mkdir(exist_ok=True)
        text = EXAMPLES[layer].text if layer in EXAMPLES else layer
        (here / "study.toml").write_text(f"extends = '{earlier}'\n{text}", "utf-8")
        earlier = here
    return folder


def test_every_example_has_a_test():
    assert sorted(EXAMPLES) == sorted(
        [*FIRST_OF_EACH_TYPE, *ON_RECORDS, *ON_A_LINE_LIST, *ON_SERVERS, "formats 1"]
    )


def test_every_example_fits_the_schema():
    for name, block in EXAMPLES.items():
        start = "" if "extends" in block.text else "extends = 'any'\n"
        assert schema_faults(start + block.text) == [], name


def test_the_examples_on_records(tmp_path):
    write_documented_study(tmp_path, [])
    data = tmp_path / "data"
    people = range(0, 2000, 2)
    with (data / "event.csv").open("a") as events:
        events.writelines(
            f"\n{n},2018-03-01,local,{code},1" for n in people for code in ("a10", "c10")
        )
    extracts = {
        "enrolment": ["person_id,start_date", *(f"{n},2009-01-01" for n in people)],
        "results": [
            "person_id,date,system,code,value,unit",
            "1,2019-01-01,loinc,59261-8,80,mmol/mol",
        ],
        "national_rates": ["age,per_100000", "0,10000", "50,20000"],
        "doll_hill": [
            "smoke,age_start,deaths,person_years",
            *["0,40,9,900", "1,40,18,900", "0,50,20,500", "1,50,40,500"],
        ],
        "deaths": [
            "district,Age group,deaths,population",
            *(f"A,{age},10,1000" for age in (0, 20, 50, 70)),
        ],
        "nhanes": [
            "hi_chol,agecat,WTMEC2YR,SDMVSTRA,SDMVPSU",
            *(f"{n % 3 == 0},young,2,1,{n % 2}" for n in range(60)),
        ],
    }
    for name, lines in extracts.items():
        (data / f"{name}.csv").write_text("\n".join(lines))
    setting = """
        remove = ["analyses", "propensity", "cohorts"]
        sources = { enrolment = {}, results.table = "event" }
        codelists.metformin = { system = "local", codes = "a10" }
        codelists.statin = { system = "local", codes = "c10" }
        variables.transplant_date.sql = "first_dose"
    """
    choices = """
        cohorts.new_users.end = 2020-06-09
        analyses.truncated = { type = "standardised_rate", standard = "truncated" }
        analyses.varying = { type = "cox", covariates = "transplanted" }
    """
    mart = Mart(epimart.refresh(stacked(tmp_path, setting, *ON_RECORDS, choices)))
    assert mart.refreshed.not_run == {}
    assert mart.value("select count(*) from mart.cohort_entry where cohort = 'new_users'") == 1000
    assert mart.rows(
        "select person_id, certainty from mart.condition_flag where condition = 'diabetes'"
    ) == [("1", "moderate")]
    assert mart.value(
        "select ratio from results.rate_ratio where variable = 'smoke'"
    ) == pytest.approx(2)
    assert {"paths", "by_month", "against_nation", "by_district", "prevalence"} < {
        *mart.refreshed.tables
    }


def test_the_whole_study_with_its_settings_and_one_that_extends_a_template(tmp_path):
    cohort = f"{COHORT_HEADER},diabetes,bmi\na,f,30,2020-06-01,2020-07-01,1,yes,31"
    cohort += "\nb,m,19,2020-06-01,2020-06-02,0,no,20"
    write_study(tmp_path, "", cohort=cohort)
    (tmp_path / "scratch").mkdir()
    recent = "remove = 'sources.cohort.max_age_days'"
    mart = Mart(epimart.refresh(stacked(tmp_path, "study-file 1", "refreshing 1", recent)))
    assert mart.rows("select person_id, obesity, days_at_risk from mart.cohort_member") == [
        ("a", True, 9)
    ]
    (tmp_path / "study.toml").write_text(EXAMPLES["study-file 2"].text, "utf-8")
    extended = read_study(tmp_path)
    assert (extended.settings.age_bands, len(extended.analyses)) == ([20, 50, 70], 4)
    assert all("by region" in name for name in epimart.check(tmp_path).not_run)


def test_the_heart_transplant_data(tmp_path):
    write_study(tmp_path, EXAMPLES["cohorts 3"].text)
    shutil.copyfile(shared("data/textbook/heart.csv"), tmp_path / "data" / "cohort.csv")
    assert Mart(epimart.refresh(tmp_path)).row("select people, events from results.model_fit") == (
        103,
        75,
    )


def test_the_mapping(tmp_path):
    cohort = "Case number,SEXO,entry_date,died,event\n7,2,2020-03-01,05.03.20,1\n8,99,2020-03-01,,0"
    mart = Mart(epimart.refresh(write_study(tmp_path, EXAMPLES["extracts 1"].text, cohort=cohort)))
    assert mart.rows("select sex, days_at_risk from mart.cohort_member order by person_id") == [
        ("male", 5),
        (None, 29),
    ]


def test_a_part_of_a_format(tmp_path):
    write_study(tmp_path, EXAMPLES["formats 1"].text + "[parameters]\nindex_date = 2015-01-01")
    assert read_study(tmp_path).sources["cdm_observation_periods"].on_invalid == "quarantine"
    assert epimart.check(tmp_path, shared("data/omop-synthea")).not_run == {}


@pytest.mark.parametrize("name", ON_SERVERS)
def test_an_example_for_a_server_is_a_valid_study(tmp_path, name):
    study = read_study(write_study(tmp_path, EXAMPLES[name].text + "[sources.population]"))
    assert study.spark.master or any(each.reads_database for each in study.sources.values())

"""One small study that has everything once, on both engines."""

import random
import shutil
import tomllib
from datetime import date, timedelta
from pathlib import Path

import pytest

from agreement import assert_engines_agree, counting_fetched_rows
from epimart.marts.numbering import with_numbers

STUDY = Path(__file__).parent / "compact" / "study.toml"
PEOPLE = 1500
HEADERS = {
    "person": "person_id,sex,birth_date,death_date,region",
    "event": "person_id,date,system,code,value,unit,days_supply",
    "enrolment": "person_id,start_date,end_date",
    "population": "location,sex,age_start,population",
    "prevalence": "location,sex,age_start,condition,prevalence",
}


def write_extracts(folder):
    draw, rows = random.Random(1), {name: [header] for name, header in HEADERS.items()}

    def day(first, last):
        return date(2020, 1, 1) + timedelta(draw.randint(first, last))

    for person in range(PEOPLE):
        death = day(0, 60) if draw.random() < 0.15 else ""
        sex, region = draw.choice("fm"), draw.choice(["North", "South"])
        rows["person"].append(f"{person},{sex},{day(-33_000, -6000)},{death},{region}")
        rows["enrolment"].append(f"{person},{day(-3000, -500)},{day(-420, -395)}")
        rows["enrolment"].append(f"{person},{day(-400, -150)},")
        for _ in range(draw.randrange(10)):
            event = draw.choice(
                [
                    "icd10,E11.9,,,",
                    f"loinc,4548-4,{draw.randint(50, 100) / 10},%,",
                    f"loinc,4548-4,>{draw.randint(30, 90)},mmol/mol,",
                    f"atc,J05AF0{draw.choice('15')},,,{draw.choice(['', 90])}",
                ]
            )
            rows["event"].append(
                f"{person},{day(-365, -1) - timedelta(draw.choice([0, 7]))},{event}"
            )
        for code, share in (("U07.1", 0.3), ("I26.9", 0.15)):
            if draw.random() < share:
                rows["event"].append(f"{person},{day(-20, 200)},icd10,{code},,,")
    for stratum in (f"Here,{sex},{age}" for sex in "fm" for age in (0, 50, 70)):
        rows["population"].append(f"{stratum},{draw.randint(1000, 5000)}")
        for condition in ("diabetes", "treated"):
            rows["prevalence"].append(f"{stratum},{condition},{draw.randint(5, 30) / 100}")
    folder.mkdir()
    for name, lines in rows.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))


@pytest.fixture(scope="module")
def built(tmp_path_factory, spark):
    study = tmp_path_factory.mktemp("compact")
    shutil.copy(STUDY, study)
    write_extracts(study / "data")
    with counting_fetched_rows() as fetched:
        return *assert_engines_agree(study, spark), fetched


@pytest.mark.parametrize(
    ("relation", "estimate"),
    [
        ("stratified_count", "percent"),
        ("rate", "rate"),
        ("standardised_rate", "rate"),
        ("smr", "smr"),
        ("multimorbidity", "ratio"),
        ("survival_curve", "lower"),
        ("hazard_ratio where model = 'main'", "std_error"),
        ("hazard_ratio where model = 'fine_gray'", "std_error"),
        ("odds_ratio", "std_error"),
        ("bias", "median"),
        ("period_effect", "hr"),
        ("excess_risk", "excess_risk"),
        ("at_risk", "increased_risk"),
    ],
)
def test_each_analysis_has_estimates_to_agree_on(built, relation, estimate):
    ours, *_ = built
    assert ours.value(f"select count(nullif({estimate}, 0)) from results.{relation}") > 0


@pytest.mark.parametrize("method", ["any", "count", "latest", "run", "drugs", "coverage"])
def test_each_method_of_rule_is_met_by_the_same_people(built, method):
    ours, theirs, _ = built
    met = f"from mart.met_by_{method} as met"
    # On DuckDB, this step knows people by their numbers.
    named = (
        f"select criterion, person_id, met.* exclude (criterion, _person) {met} "
        f"join {with_numbers('core.person')} using (_person)"
    )
    assert ours.rows(f"{met} order by all") == theirs.rows(f"{named} order by all") != []


@pytest.mark.parametrize("measure", tomllib.loads(STUDY.read_text())["measures"])
def test_each_kind_of_measure_is_the_same_for_everyone(built, measure):
    ours, theirs, _ = built
    values = f"select person_id, {measure} from mart.cohort_member order by person_id"
    assert ours.rows(values) == theirs.rows(values)
    assert ours.value(f"select count(distinct {measure}) from mart.cohort_member") > 1


def test_the_exposures_models_are_of_a_sample(built):
    ours, *_ = built
    fitted = ours.value("select people from results.model_fit where model = 'crude'")
    assert 0 < fitted < 0.7 * ours.value("select count(*) from mart.cohort_member")


def test_no_query_brings_people_to_the_driver(built):
    *_, fetched = built
    assert 0 < max(fetched) < PEOPLE / 2

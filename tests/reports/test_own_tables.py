"""Tables from a study's own queries, under the disclosure policy."""

import csv
import json
import re
import statistics
from types import SimpleNamespace

import pytest
from as_checker import HIDDEN, UNLISTED

import epimart
from epimart.marts.engines.engine import Engine
from epimart.marts.release import Policy
from epimart.marts.release.labels import RareLabels
from epimart.marts.release.own.protection import ProtectedTables
from epimart.marts.release.own.tables import own_tables
from epimart.marts.study_file import read_study
from support import COHORT_HEADER, Mart, write_study

# People and deaths in each region.
REGIONS = {"a": (3, 1), "b": (12, 8), "c": (41, 2), "d": (203, 42)}
PEOPLE = [
    (f"{region}{n}", region, 20 + n * 7 % 61, n < deaths)
    for region, (people, deaths) in REGIONS.items()
    for n in range(people)
]
EXTRACTS = {
    "cohort": f"{COHORT_HEADER},region,dose,visits"
    + "".join(
        f"\n{name},f,{age},2020-01-01,2020-{1 + n % 12:02}-28,{int(died)},{region},{n % 2},{n % 9}"
        for n, (name, region, age, died) in enumerate(PEOPLE)
    ),
    # Two people in c have all its visits.
    "visit": "person_id,clinic\n"
    + "".join(f"c{n % 2},SECRET\n" for n in range(40))
    + "".join(f"d{n},open\n" for n in range(52)),
}
SETTING = """
sources.cohort.columns = { dose.type = "integer", visits.type = "integer" }
sources.visit = { table = "visit" }
analyses.rates = { type = "rate", by = "region" }
"""
BY_REGION = "select region, count(*) as n, {} from mart.cohort_member group by all order by all"
TABLES = {
    "plain": (
        BY_REGION.format("count_if(event) as died, sum(dose) as dosed"),
        {"derived": {"share": "died / n", "of_all": "n / sum(n) over ()"}, "decimals": 2},
    ),
    "means": (
        BY_REGION.format("avg(age) as mean, coalesce(median(age) filter (event), 0) as at_death"),
        {"estimates": ["mean", "at_death"], "decimals": 3},
    ),
    "totals": (
        "select region, count(*) as n, avg(visits) as mean from mart.cohort_member "
        "group by rollup (region) order by region",
        {"estimates": "mean", "decimals": 4},
    ),
    "nested": (
        "with person as (select person_id, count(*) as visits from core.visit group by person_id) "
        "select visits, count(*) as n, sum(count(*)) over (order by visits) as so_far "
        "from person group by visits order by visits",
        {"labels": "visits"},
    ),
    "clinics": (
        "select clinic = 'open' as is_open, count(*) as n from core.visit group by 1 order by 1",
        {},
    ),
    "stored": (
        "select level, people, rate from results.rate order by level",
        {"estimates": "rate"},
    ),
    "from_file": ("from results.deaths order by region", {}),
    "days": (
        "select exit_date, count(*) as n from mart.cohort_member where region = 'a' group by all",
        {},
    ),
}


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)


def write_tables(folder, tables):
    reports = (
        f"reports.{name} = {toml({'show': 'sql', 'title': name, 'sql': sql, **keys})}\n"
        for name, (sql, keys) in tables.items()
    )
    return write_study(folder, SETTING + "".join(reports), **EXTRACTS)


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    folder = write_tables(tmp_path_factory.mktemp("own"), TABLES)
    (folder / "sql").mkdir(exist_ok=True)
    (folder / "sql" / "results.deaths.sql").write_text(
        "-- Grain: region\nselect region, count_if(event) as died from mart.cohort_member group by region"
    )
    (folder / "sql" / "results.oldest.sql").write_text(
        "-- Grain: region\n" + BY_REGION.format("max(age) as people")
    )
    return Mart(epimart.refresh(folder))


def rows(mart, name):
    return {
        label: cells for label, *cells in csv.reader(mart.report(f"{name}.csv").splitlines()[1:])
    }


def test_counts_are_hidden_or_rounded_and_what_is_derived_stays_true(mart):
    assert rows(mart, "plain") == {
        "a": [HIDDEN] * 5,
        # 10 of 10 would be far from 8 of 12.
        "b": ["10", "10", HIDDEN, HIDDEN, HIDDEN],
        "c": ["40", HIDDEN, "20", HIDDEN, HIDDEN],
        # A sum over the rows would take a's people for nobody.
        "d": ["205", "40", "100", "0.20", HIDDEN],
    }


def test_a_summary_needs_enough_people_of_its_own(mart):
    ages = {each: [age for _, region, age, _ in PEOPLE if region == each] for each in REGIONS}
    shown = rows(mart, "means")
    assert shown["a"] == [HIDDEN] * 3
    assert shown["c"][2] == HIDDEN
    assert float(shown["d"][2]) == statistics.median(ages["d"][:42])
    assert float(shown["c"][1]) == pytest.approx(statistics.mean(ages["c"]), abs=0.5)


def test_means_that_could_be_differenced_are_rounded(mart):
    # Visits are 0 to 8, with a standard deviation of 2.6: twice that over 203 or 259 people is 0.02 to 0.05.
    visits = [n % 9 for n in range(len(PEOPLE))]
    shown = rows(mart, "totals")
    assert float(shown["d"][1]) == round(statistics.mean(visits[56:]) / 0.05) * 0.05
    assert shown["missing"][0] == "260"


def test_counts_of_each_persons_rows_may_be_labels_and_totals_are_true(mart):
    assert rows(mart, "nested") == {"1": ["50", "50"], "20": [HIDDEN, "55"]}


def test_many_rows_of_few_people_are_hidden(mart):
    assert rows(mart, "clinics") == {"False": [HIDDEN], "True": ["50"]}


def test_a_result_is_the_same_as_in_its_own_table(mart):
    built_in = {
        row[1]: row[-1].split()[0] for row in csv.reader(mart.report("rates.csv").splitlines()[1:])
    }
    assert {level: cells[1] for level, cells in rows(mart, "stored").items()} == built_in
    assert [each == HIDDEN for each in built_in.values()] == [True, True, True, False]


def test_a_relation_of_the_studys_own_is_followed(mart):
    assert rows(mart, "from_file") == {"a": [HIDDEN], "b": ["10"], "c": [HIDDEN], "d": ["40"]}


def test_a_rare_date_is_not_listed(mart):
    assert rows(mart, "days") == {UNLISTED: [HIDDEN]}


ONE_VALUE = "may be one person's own value"
NO_ROWS = "needs a column of counts, with a row for each group, and cannot show person_id"
REFUSED = [
    (BY_REGION.format("max(age) as x"), {}, ONE_VALUE),
    (BY_REGION.format("max(age) as x"), {"counts": "x"}, ONE_VALUE),
    (BY_REGION.format("min(exit_date) filter (event) as x"), {}, ONE_VALUE),
    (BY_REGION.format("mode(age) + 1 as x"), {"estimates": "x"}, ONE_VALUE),
    (BY_REGION.format("string_agg(sex) as x"), {"labels": "x"}, ONE_VALUE),
    (BY_REGION.format("(select age from core.cohort limit 1) as x"), {"labels": "x"}, ONE_VALUE),
    ("select region, n, people as x from results.oldest", {}, ONE_VALUE),
    (BY_REGION.format("count(*)::varchar as x"), {}, "is made from aggregates"),
    (BY_REGION.format("count_if(event) as x"), {"labels": "x"}, "is made from aggregates"),
    (
        BY_REGION.format("case when count(*) = 3 then 'three' end as x"),
        {},
        "is made from aggregates",
    ),
    (BY_REGION.format("median(exit_date) as x"), {"estimates": "x"}, "is text or a date"),
    (BY_REGION.format("sum(age) as x"), {}, "is a whole number that is not known to be a count"),
    (BY_REGION.format("age as x"), {}, "is a whole number that is not known to be a count"),
    (BY_REGION.format("round(avg(age))::int as x"), {}, "is not a count"),
    (BY_REGION.format("avg(event::int) as x"), {}, "could give a hidden count away"),
    (BY_REGION.format("avg(event::int) as x"), {"estimates": "x"}, "is a count or a share"),
    (
        BY_REGION.format("count_if(event) / count(*) as x"),
        {"estimates": "x"},
        "could give a hidden",
    ),
    (BY_REGION.format("min(person_id) as x"), {}, NO_ROWS),
    ("select region, exit_date from mart.cohort_member group by all", {}, NO_ROWS),
    ("select exit_date, count(*) over () as n from mart.cohort_member", {}, NO_ROWS),
    ("select region, age from mart.cohort_member", {"counts": "age"}, NO_ROWS),
    (
        "select columns('reg.*'), count(*) as n from core.cohort group by all",
        {},
        "cannot tell what",
    ),
]


@pytest.mark.parametrize(("sql", "keys", "message"), REFUSED)
def test_a_value_of_an_unknown_kind_is_refused(mart, tmp_path, sql, keys, message):
    """It asks the policy alone, since a refresh for each query would be slow."""
    study = read_study(write_tables(tmp_path, {"own": (sql, keys)}))
    plan, policy = SimpleNamespace(study=study), Policy("round", study.disclosure)
    with Engine.read(mart.refreshed.mart) as engine:
        tables = own_tables(study, engine)
        with pytest.raises(epimart.StudyError, match=f"reports.own.*{re.escape(message)}"):
            ProtectedTables(tables, plan, {}, RareLabels(), engine, policy).release()

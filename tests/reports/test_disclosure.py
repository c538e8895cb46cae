import hashlib
import json
import random
import zipfile
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

import epimart
from support import COHORT_HEADER, build, failure

# People and events in each region.
REGIONS = {"a": (1, 0), "b": (7, 7), "c": (8, 1), "d": (12, 8), "e": (13, 12), "f": (503, 42)}
STUDY = """
[sources.cohort]
[analyses]
people = { type = "counts", by = "region" }
rate = { type = "rate", by = "region", per = 1 }
hazard = { type = "cox", covariates = "region", reference = { region = "f" } }
curve = { type = "curve", by = "all" }
smr = { type = "smr", exposure = "region", exposed = "e", unexposed = "f", strata = [] }
standard = { type = "standardised_rate", by = "region", age_bands = [0], per = 1 }
"""
COHORT = f"{COHORT_HEADER},region" + "".join(
    f"\nSECRET{region}{n},f,30,2020-01-01,2020-{1 + n % 12:02}-28,{int(n < events)},{region}"
    for region, (people, events) in REGIONS.items()
    for n in range(people)
)
OWN = """[reports.own]
show = "sql"
title = "Own"
sql = "select {} from mart.cohort_member group by all order by all"
"""


def tidy(mart, name):
    return pd.read_csv(
        mart.reports / f"{name}.tidy.csv", keep_default_na=False, na_values={"value": ""}
    )


def values(mart, name, measure):
    rows = tidy(mart, name).query("measure == @measure")
    return [
        text or (None if pd.isna(value) else value)
        for value, text in zip(rows["value"], rows["text"], strict=True)
    ]


@pytest.fixture(scope="module")
def rounded(tmp_path_factory):
    own = OWN.format("region, count(*) as n, count_if(event) as died, avg(age) as age")
    own += 'estimates = "age"\nderived = { share = "died / n" }\ndecimals = 2'
    return build(tmp_path_factory.mktemp("rounded"), STUDY + own, cohort=COHORT)


HIDDEN = "[REDACTED]"


def test_small_counts_are_hidden_and_the_rest_rounded_by_default(rounded):
    assert values(rounded, "people", "people") == [HIDDEN, HIDDEN, 10, 10, 15, 505]
    assert "People (n=540)" in rounded.report("people.csv")
    assert values(rounded, "people", "percent")[2:] == approx(
        [100 * n / 540 for n in (10, 10, 15, 505)], 1e-5
    )
    assert rounded.value("select people from results.stratified_count where level = 'a'") == 1


def test_rates_and_ratios_come_from_what_is_released(rounded):
    assert values(rounded, "rate", "events") == [0, HIDDEN, HIDDEN, 10, 10, 40]
    years = values(rounded, "rate", "person_years")
    assert years[:2] == [None, None]
    rates = values(rounded, "rate", "rate")
    assert rates[:3] == values(rounded, "standard", "rate")[:3] == [None] * 3
    assert rates[3:] == approx([10 / years[3], 10 / years[4], 40 / years[5]], 1e-5)
    # With one age band, a standardised rate is the released events over the time at risk.
    exact_years = rounded.column(
        "select person_years from results.rate where level > 'c' order by level"
    )
    assert values(rounded, "standard", "rate")[3:] == approx(
        np.divide([10, 10, 40], exact_years), 1e-5
    )
    assert values(rounded, "smr", "smr") == approx([10 / (13 * 40 / 503)], 1e-5)
    assert [value is not None for value in values(rounded, "hazard", "hr")] == [
        False,
        False,
        False,
        True,
        True,
    ]


def test_a_curve_moves_in_rounded_steps(rounded):
    exits = [
        ((date(2020, 1 + n % 12, 28) - date(2019, 12, 31)).days, n < events)
        for people, events in REGIONS.values()
        for n in range(people)
    ]

    def gone_before(day):
        """Events and censorings are each rounded as they mount up."""
        counts = [sum(last < day and died == kind for last, died in exits) for kind in (1, 0)]
        return sum(5 * round(count / 5) for count in counts)

    days = [91, 182, 273, 363]
    assert values(rounded, "curve", "at_risk") == [gone_before(999) - gone_before(d) for d in days]


def test_a_table_of_ones_own_comes_under_the_policy(rounded):
    assert rounded.report("own.csv").splitlines()[2:5] == [
        "b,[REDACTED],[REDACTED],–,–",
        "c,10,[REDACTED],–,–",
        "d,10,10,30.00,1.00",
    ]


def test_the_manifest_lists_every_file_and_none_holds_an_identifier(rounded):
    manifest = json.loads(rounded.report("manifest.json"))
    files = {
        p.name: p for p in rounded.reports.iterdir() if p.name not in (".written", "manifest.json")
    }
    listed = {each["file"]: (each["sha256"], each["policy"]) for each in manifest["files"]}
    assert listed == {
        name: (hashlib.sha256(p.read_bytes()).hexdigest(), "round") for name, p in files.items()
    }
    for path in files.values():
        content = path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                content = b"".join(map(archive.read, archive.namelist()))
        assert b"SECRET" not in content
        assert b">503<" not in content


def test_midpoint_six(tmp_path):
    mart = build(tmp_path, 'disclosure.rates = "midpoint6"\n' + STUDY, cohort=COHORT)
    assert values(mart, "rate", "events") == [0, 9, 3, 9, 9, 39]


def test_no_policy_is_explicit_and_announced(tmp_path):
    mart = build(tmp_path, 'disclosure.policy = "none"\n' + STUDY, cohort=COHORT)
    assert values(mart, "people", "people") == [people for people, _ in REGIONS.values()]
    assert "No disclosure control was applied" in mart.report("index.html")


def test_many_rare_levels_go_unnamed(tmp_path):
    cohort = COHORT + "".join(f"\nx{n},f,30,2020-01-01,2020-02-01,0,SECRET{n}" for n in range(11))
    assert "SECRET" not in build(tmp_path, STUDY, cohort=cohort).report("index.html")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('ids = { type = "counts", by = "person_id" }', "would list each person's person_id"),
        ('days = { type = "counts", by = "exit_date" }', "would list each person's exit_date"),
        (OWN.format("min(person_id) as who, count(*) as n"), "cannot show person_id"),
        (OWN.format("region, exit_date"), "needs a column of counts"),
        (
            OWN.format("region, count(*) as n, avg(event::int) as share"),
            "could give a hidden count away",
        ),
    ],
)
def test_what_would_disclose_is_refused(tmp_path, more, message):
    assert message in failure(epimart.StudyError, tmp_path, STUDY + more, cohort=COHORT)


LINKED = """
disclosure.policy = "suppress"
[sources.cohort]
[variables]
died = { sql = "event" }
[cohorts.adults]
criteria = [{ description = "adult", where = "age >= 20" }]
[analyses]
split = { type = "counts", group = "died", by = ["sex", "region", ["sex", "region"]] }
whole = { type = "counts", by = ["region", "sex"] }
women = { type = "counts", by = "region", where = "sex = 'female'" }
rate = { type = "rate", by = ["all", "sex", "region"] }
"""
KINDS = list(product(["female", "male"], "pqrs", ["no", "yes"], ["adult", "child"]))


def published_counts(mart):
    """Each count in the CSV files, as the words that its people must match. None if it is hidden."""
    for name, fixed in {"split": [], "whole": [], "women": ["female"], "rate": []}.items():
        for cell in tidy(mart, name).query("measure in ('people', 'events')").itertuples():
            group, _, total = cell.column.partition(" (n=")
            words = ["adult", *fixed, *[group] * (name == "split")]
            if total:
                yield words, None if HIDDEN in total else int(total.strip(")").replace(",", ""))
            words = [*words, *cell.row.split(", "), *["yes"] * (cell.measure == "events")]
            yield [word for word in words if word != "All"], None if cell.text else cell.value
    for cell in tidy(mart, "attrition_adults").itertuples():
        words = (
            []
            if cell.row == "All records"
            else ["child" if cell.measure == "excluded" else "adult"]
        )
        yield words, None if cell.text else cell.value


@pytest.mark.parametrize("seed", range(5))
def test_no_hidden_count_can_be_solved_for_across_tables(tmp_path, seed):
    draw = random.Random(seed)
    truth = np.array(
        [
            draw.choice([0, 1, 1, 3, *range(8, 60, 4)]) if k[3] == "adult" else k == KINDS[1]
            for k in KINDS
        ]
    )
    rows = [kind for kind, people in zip(KINDS, truth, strict=True) for _ in range(people)]
    cohort = f"{COHORT_HEADER},region" + "".join(
        f"\n{n},{sex},{30 if age == 'adult' else 9},2020-01-01,2020-02-01,{died},{region}"
        for n, (sex, region, died, age) in enumerate(rows)
    )
    cells = [
        (np.array([set(words) <= set(kind) for kind in KINDS], float), value)
        for words, value in published_counts(build(tmp_path, LINKED, cohort=cohort))
    ]
    shown = [(row, value) for row, value in cells if value is not None]
    hidden = np.unique([row for row, value in cells if value is None], axis=0)
    assert all(row @ truth == value and not 1 <= value <= 7 for row, value in shown)
    assert len(shown) > len(cells) / 2
    assert len(hidden)
    matrix, totals = map(np.array, zip(*shown, strict=True))
    known = [LinearConstraint(matrix, totals, totals), LinearConstraint(hidden, 1)]
    for row in hidden:
        ends = {
            round(
                row @ milp(sign * row, integrality=1, bounds=Bounds(0, 9999), constraints=known).x
            )
            for sign in (1, -1)
        }
        assert len(ends) == 2, [kind for kind, used in zip(KINDS, row, strict=True) if used]

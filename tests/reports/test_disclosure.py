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
from epimart.marts.analyses.curve.tables import _series
from epimart.marts.exhibits.table import Withheld
from support import COHORT_HEADER, Mart, build, failure, write_study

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
    return build(tmp_path_factory.mktemp("rounded"), STUDY, cohort=COHORT)


HIDDEN = "[REDACTED]"


def test_small_counts_are_hidden_and_the_rest_rounded_by_default(rounded):
    assert values(rounded, "people", "people") == [HIDDEN, HIDDEN, 10, 10, 15, 505]
    assert "People (n=545)" in rounded.report("people.csv")
    assert values(rounded, "people", "percent")[2:] == approx(
        [100 * n / 545 for n in (10, 10, 15, 505)], 1e-5
    )
    assert rounded.value("select people from results.stratified_count where level = 'a'") == 1


def test_rates_and_ratios_come_from_what_is_released(rounded):
    assert values(rounded, "rate", "events") == [0, HIDDEN, HIDDEN, 10, 10, 40]
    years = values(rounded, "rate", "person_years")
    assert years[:2] == [HIDDEN, HIDDEN]
    rates = values(rounded, "rate", "rate")
    assert rates[:3] == [HIDDEN] * 3
    # In d, 8 events in 12 people would be shown as 10 in 10, which is over a standard error away.
    assert rates[3:] == [HIDDEN, approx(10 / years[4], 1e-5), approx(40 / years[5], 1e-5)]
    # With one age band, a standardised rate is the crude one.
    assert values(rounded, "standard", "rate") == rates
    assert values(rounded, "smr", "smr") == approx([10 / (13 * 40 / 503)], 1e-5)
    # Each level has few people with an event, or few without.
    assert values(rounded, "hazard", "hr") == [HIDDEN] * 5


def test_person_time_gives_neither_an_exact_count_nor_one_persons_time(tmp_path):
    cohort = COHORT_HEADER + "".join(
        f"\n{n},f,{90 if n == 0 else 30},2020-01-01,{'2020-03-17' if n == 0 else '2020-12-31'},0"
        for n in range(42)
    )
    study = """
        [sources.cohort]
        [analyses]
        everyone = { type = "rate" }
        young = { type = "rate", where = "age < 90" }
    """
    mart = build(tmp_path, study, cohort=cohort)
    # The 41 have a year each, and the other has 77 days.
    assert values(mart, "everyone", "person_years") == [39]
    assert values(mart, "young", "person_years") == [40]


def test_a_curve_moves_in_rounded_steps(rounded):
    exits = [
        ((date(2020, 1 + n % 12, 28) - date(2019, 12, 31)).days, n < events)
        for people, events in REGIONS.values()
        for n in range(people)
    ]

    days = [91, 182, 273, 363]
    at_risk = [sum(last >= day for last, _ in exits) for day in days]
    assert values(rounded, "curve", "at_risk") == [5 * round(count / 5) for count in at_risk]
    assert "steps of several people" in rounded.report("index.html")


def test_a_curve_is_drawn_only_at_its_corners():
    steps = [
        {
            "time": time,
            "events_so_far": events,
            "estimate": risk,
            "estimate_lower": None,
            "estimate_upper": None,
        }
        for time, events, risk in [
            *((1, 0, Withheld("few")), (4, 10, 5.0), (5, 10, 5.0)),
            *((7, 15, 8.0), (8, 15, 8.0), (9, 15, 8.0), (12, 15, Withheld("few"))),
        ]
    ]
    line = _series("all", steps, 0)
    assert list(zip(line.x, line.y, strict=True))[:3] == [(4, 5), (7, 8), (9, 8)]
    assert max(line.x) == 9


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
    ],
)
def test_what_would_disclose_is_refused(tmp_path, more, message):
    assert message in failure(epimart.StudyError, tmp_path, STUDY + more, cohort=COHORT)


def test_a_warning_that_is_made_from_the_data_is_not_quoted(tmp_path):
    (tmp_path / "sql").mkdir()
    (tmp_path / "sql" / "warning.odd.sql").write_text(
        "select 'Look at ' || min(person_id) from core.cohort union all select 'Dates are provisional.'"
    )
    write_study(tmp_path, "[sources.cohort]", cohort=COHORT)
    # The second refresh keeps the warning from the first.
    for title in ("First", "Second"):
        (tmp_path / "study.toml").write_text(f'title = "{title}"\n[sources.cohort]')
        mart = Mart(epimart.refresh(tmp_path))
        page = mart.report("index.html")
        assert "Look at SECRETa0" in mart.warnings and "SECRET" not in page
        assert "Dates are provisional." in page and "sql/warning.odd.sql gave a warning" in page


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


@pytest.mark.parametrize("seed", range(2))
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

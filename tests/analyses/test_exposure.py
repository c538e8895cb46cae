import random
from collections import Counter
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.duration.hazard_regression import PHReg

import epimart
from epimart.marts.analyses.exposure.packing import Packing
from epimart.marts.building.sqlfile import read_sql_files
from epimart.marts.engines.engine import Engine, open_duckdb
from epimart.marts.fitting import blocks, episodes
from epimart.marts.fitting.design import Covariate
from support import Mart, build

DAY_0 = date(2020, 1, 1)
PERIODS = [7, 14, 28, 56, 84, 182, 366]
STUDY = """
parameters.index_date = 2020-01-01
sources.person.columns = {{ entry.type = "date", infected.type = "date", last.type = "date" }}
sources.event = {{}}
codelists.ill = {{ system = "local", codes = "ill" }}
cohorts.all = {{ entry = "entry", end = "last" }}
outcomes.ill.codes = "ill"
[exposure]
date = "infected"
periods = {periods}
collapsed_periods = {collapsed}
"""


def on(day):
    return "" if day is None else str(DAY_0 + timedelta(day))


def follow(folder, people, periods=PERIODS, collapsed=None, more=""):
    """Each person is the days of infection, outcome, end of study and entry."""
    return build(
        folder,
        STUDY.format(periods=periods, collapsed=collapsed or periods) + more,
        person="person_id,sex,birth_date,infected,last,entry\n"
        + "".join(
            f"{n},{'fm'[n % 2]},1970-01-01,{on(infected)},{on(last)},{on(entry)}\n"
            for n, (infected, _, last, entry) in enumerate(people)
        ),
        event="person_id,date,system,code\n"
        + "".join(f"{n},{on(p[1])},local,ill\n" for n, p in enumerate(people) if p[1] is not None),
    )


def rows_of(mart, person):
    return mart.rows(
        "select start_day, stop_day, period, event from mart.follow_up_period "
        f"where person_id = '{person}' order by start_day"
    )


def test_the_boundaries_of_the_first_periods(tmp_path):
    days = [(None, 47), (35, 35), (35, 41), (35, 42), (35, 34), (0, 665), (None, 666)]
    mart = follow(tmp_path, [(infected, outcome, 665, 0) for infected, outcome in days])
    before = (0, 35, "unexposed", False)
    assert rows_of(mart, 0) == [(0, 48, "unexposed", True)]
    assert rows_of(mart, 1) == [before, (35, 36, "0-6", True)]
    assert rows_of(mart, 2) == [before, (35, 42, "0-6", True)]
    assert rows_of(mart, 3) == [before, (35, 42, "0-6", False), (42, 43, "7-13", True)]
    assert rows_of(mart, 4) == [(0, 35, "unexposed", True)]
    assert rows_of(mart, 5)[-2:] == [(182, 366, "182-365", False), (366, 666, "366+", True)]
    assert rows_of(mart, 6) == [(0, 666, "unexposed", False)]


def test_appendix_2_of_the_protocol(tmp_path):
    # The appendix does not count the last day, so its times are one more than the days given here.
    # It prints person 4's first split as 129, a slip for 119.
    people = [(None, None, 299, 0), (None, 46, 299, 0), (35, None, 35 + 69, 0), (105, 135, 299, 0)]
    mart = follow(tmp_path, people, [14, 28, 42, 56, 70])
    spans = [[(start, stop, event) for start, stop, _, event in rows_of(mart, n)] for n in range(4)]
    assert spans == [
        [(0, 300, False)],
        [(0, 47, True)],
        [(0, 35, False), *((start, start + 14, False) for start in range(35, 105, 14))],
        [(0, 105, False), (105, 119, False), (119, 133, False), (133, 136, True)],
    ]


@pytest.mark.parametrize(("eventless", "first"), [(366, "0-6"), (56, "0-27")])
def test_periods_collapse_only_when_a_closed_one_has_no_events(tmp_path, eventless, first):
    people = [(10, 10 + day, 665, 0) for day in [0, *PERIODS] if day != eventless]
    assert rows_of(follow(tmp_path, people, collapsed=[28, 366]), 0)[-1][2] == first


@pytest.fixture(scope="module")
def generated():
    draw = random.Random(2)
    people = []
    for _ in range(600):
        entry = draw.choice([0, 0, draw.randint(0, 60)])
        infected = draw.choice([None, draw.randint(-20, 300)])
        near = (infected or 0) + draw.choice([0, *PERIODS]) + draw.randint(-1, 1)
        outcome = draw.choice([None, max(near, entry), draw.randint(entry, 700)])
        people.append((infected, outcome, draw.choice([665, draw.randint(entry, 665)]), entry))
    return people


def test_splitting_conserves_days_and_events(tmp_path, generated):
    mart = follow(tmp_path, generated)
    days, events = Counter(), set()
    for person, (infected, outcome, last, entry) in enumerate(generated):
        for day in range(entry, min(last, 999 if outcome is None else outcome) + 1):
            since = -1 if infected is None else day - infected
            key = str(person), sum(since >= cut for cut in [0, *PERIODS])
            days[key] += 1
            events |= {key} if day == outcome else set()
    rows = mart.rows(
        "select person_id, period_order, stop_day - start_day, event from mart.follow_up_period"
    )
    assert {(person, period): length for person, period, length, _ in rows} == days
    assert {(person, period) for person, period, _, event in rows if event} == events


def test_a_subgroup_known_after_exposure_censors_the_others_the_day_before(tmp_path, generated):
    more = 'minimum_events = 1\nsubgroups.kind = { variable = "sex", after_exposure = true }'
    mart = follow(tmp_path, generated, [28], more=more)
    rows = []
    for person, (infected, outcome, last, entry) in enumerate(generated):
        stop = min(last, 999 if outcome is None else outcome) + 1
        cuts = [999, 999] if infected is None else [infected, infected + 28]
        spans = zip([entry, *cuts], [*cuts, 999], ["a", "b", "c"], strict=True)
        for start, end, period in list(spans)[: 1 if person % 2 else 3]:
            if (start := max(start, entry)) < (end := min(end, stop)):
                rows.append((start, end, end - 1 == outcome, period))
    frame = pd.DataFrame(rows, columns=["start", "stop", "event", "period"])
    expected = epimart.fit_cox(frame, "stop", "event", ["period"], start="start").summary["hr"]
    ours = mart.column(
        "select hr from results.period_effect where level = 'female' order by period_order"
    )
    assert ours == approx(expected.tolist(), rel=1e-8)


def test_people_who_share_their_rows_get_the_fit_that_their_own_rows_give(tmp_path):
    draw = random.Random(3)
    # Few distinct days, so that most are followed alike, and cases leave on the days that others do.
    choices = [None, None, 10, 50], [None] * 6 + [20, 60, 99], [60, 99], [0, 0, 15]
    people = [tuple(map(draw.choice, choices)) for _ in range(500)]
    more = 'minimum_events = 1\nminimal = ["sex"]\nties = "breslow"'
    mart = follow(tmp_path, people, [28], more=more)
    rows = mart.rows(
        "select start_day, stop_day, event, period_order = 1, period_order = 2, sex = 'male' "
        "from mart.follow_up_period inner join core.person using (person_id)"
    )
    start, stop, event, *columns = np.array(rows, float).T
    expected = PHReg(stop, np.column_stack(columns), event, entry=start + 0.5).fit()
    ours = mart.columns(
        "select log_hr, std_error from results.hazard_ratio where model = 'minimal' "
        "and std_error > 0 order by variable, level"
    )
    assert ours == approx([*expected.params, *expected.bse], rel=1e-7)


def test_factors_come_back_from_their_packing_however_many_there_are():
    sizes = [2, 500, 3, 257, 1, 256, *[300] * 8]
    covariates = {f"f{n}": Covariate("", [""] * size) for n, size in enumerate(sizes)}
    packing = Packing({"number": Covariate(""), **covariates})
    written = [[0.5, *(size - 1 for size in sizes)], [7.0, *(size // 2 for size in sizes)]]
    names = ", ".join(f"c{n}" for n in range(len(sizes) + 1))
    selected = ", ".join(f"{sql} as {name}" for name, sql in packing.columns.items())
    with Engine(open_duckdb()) as engine:
        values = ", ".join(str(tuple(row)) for row in written)
        rows = engine.arrays(f"select {selected} from (values {values}) as coded ({names})")
    assert len(rows) == 3
    assert np.column_stack([*packing.unpacked(rows, np.arange(2)).values()]).tolist() == written


def test_excess_risk_by_life_table(tmp_path):
    (file,) = [each for each in read_sql_files(tmp_path) if each.name == "results.excess_risk"]
    with Engine(open_duckdb()) as engine:
        engine.execute(
            """
            create schema results;
            create macro stable_sum(x) as sum(x);
            create table results.background_rate as from (values
                ('x', 'a', 30, 0.001e0), ('x', 'b', 10, 0.002e0)
            ) t(outcome, stratum, exposed_people, daily_rate);
            create table results.period_effect as select 'x' as outcome, 'maximal' as model, * from (values
                ('excess_risk', 'a', 0, 1, 3), ('excess_risk', 'a', 1, 2, 2), ('all', 'all', 0, 2, 5)
            ) t(subgroup, level, first_day, next_day, hr)
            """
        )
        sql = file.render({"exposure": {"spec": {"periods": [1, 2]}}})
        rows = engine.rows(
            f"select stratum, excess_risk, uses_overall_ratios from ({sql}) where day = 1"
        )
    borrowed = 0.998**2 - 0.99**2
    assert rows == [
        ("a", approx(0.002995), False),
        ("all", approx(0.75 * 0.002995 + 0.25 * borrowed), True),
        ("b", approx(borrowed), True),
    ]


def test_a_block_may_have_nobody_left_in_it(tmp_path, monkeypatch):
    # Memory that is never written often holds zeros, which would be right by luck.
    for module in (blocks, episodes):
        poisoned = SimpleNamespace(**vars(np) | {"empty": lambda shape: np.full(shape, np.nan)})
        monkeypatch.setattr(module, "np", poisoned)
    # The last person has a block to themselves, and no age.
    people = [(5 * n if n % 2 else None, 40 + n if n % 3 else None, 299, 0) for n in range(30)]
    more = 'minimum_events = 1\nminimal = ["age"]\ncontrols_per_case = 1'
    limits = "select unnest([hr, lower]) from results.period_effect where hr > 0 order by 1"
    expected = follow(tmp_path, people, [28], more=more).column(limits)
    with (tmp_path / "data" / "person.csv").open("a") as file:
        file.write(f"z,f,,{on(3)},{on(299)},{on(0)}\n")
    mart = Mart(epimart.refresh(tmp_path))
    assert mart.column("select distinct left_out from results.model_fit") == [1]
    assert expected and mart.column(limits) == approx(expected, rel=1e-10)

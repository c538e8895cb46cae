"""Line lists whose follow-up is given as times, and rows that stand for several people."""

import csv
import random

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import epimart
from support import COHORT_HEADER, all_results, build, failure, shared

MONTHS = 'settings.time_unit = "months"\nsources.cohort = {}\n'
ROWS = """
    person_id,start_time,stop_time,event,dose
    a,0,1.5,0,low
    a,1.5,6,1,high
    a,6,12,1,high
    b,0,12,0,low
    c,3,4.5,1,low
"""


def test_rows_span_start_to_stop(tmp_path):
    analyses = """
    disclosure.policy = "none"
    analyses.rate = { type = "rate", by = ["all", "dose", "sex"] }
    analyses.curve = { type = "curve", times = [4.5, 12] }
    """
    mart = build(tmp_path, MONTHS + analyses, cohort=ROWS)
    assert mart.rows(
        "select level, people, events, person_years * 12 from results.rate order by 1"
    ) == [
        ("all", 3, 3, pytest.approx(25.5)),
        ("high", 1, 2, pytest.approx(10.5)),
        ("low", 3, 1, pytest.approx(15)),
    ]
    assert mart.refreshed.not_run == {"rate by sex": "cohort has no column sex"}
    # a's rows are one spell, to the first event. c joins at 3.
    assert mart.rows(
        "select time, at_risk, events, censored, survival from results.survival_curve"
    ) == [
        (3, 2, 0, 0, 1),
        (4.5, 3, 1, 0, pytest.approx(2 / 3)),
        (6, 2, 1, 0, pytest.approx(1 / 3)),
        (12, 1, 0, 1, pytest.approx(1 / 3)),
    ]
    assert "Month 4.5,3,33.3" in mart.report("curve.csv")


def test_an_end_censors_at_a_time(tmp_path):
    mart = build(tmp_path, MONTHS + "cohorts.c.end = 3", cohort=ROWS)
    assert mart.rows("select person_id, stop_time, event from mart.cohort_member order by all") == [
        ("a", 1.5, False),
        ("a", 3, False),
        ("b", 3, False),
    ]
    assert mart.column("select remaining from results.attrition order by step") == [3, 2]


def test_an_unstated_unit_gets_a_warning(tmp_path):
    assert 'time_unit = "days"' in build(tmp_path, "[sources.cohort]", cohort=ROWS).warnings


def test_a_file_with_both_dates_uses_them(tmp_path):
    cohort = f"{COHORT_HEADER},stop_time\n1,f,30.5,2020-01-01,2020-01-10,1,14:30"
    mart = build(tmp_path, "[sources.cohort]", cohort=cohort)
    assert mart.row("select days_at_risk, stop_time, age, age_band from mart.cohort_member") == (
        *(10, "14:30", 30.5, "20-39"),
    )


def test_several_files_make_one_list(tmp_path):
    toml = MONTHS.replace("= {}", '= { path = "*.csv" }')
    whole, fraction = (f"person_id,age,stop_time,event\n{age},{age},1,0" for age in (30, 40.5))
    mart = build(tmp_path, toml, a=whole, b=fraction)
    assert mart.column("select age from core.cohort order by 1") == [30, 40.5]
    dated = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-10,1"
    assert "as dates and one as times" in failure(epimart.DataError, tmp_path, toml, c=dated)


def test_a_dated_list_needs_sex_and_age_only_if_they_are_read(tmp_path):
    cohort = "person_id,gender,entry_date,exit_date,event\n1,f,2020-01-01,2020-01-10,1"
    toml = 'sources.cohort = {}\nanalyses.rate = { type = "rate", by = "all" }'
    assert build(tmp_path, toml, cohort=cohort).value("select events from results.rate") == 1
    message = failure(epimart.DataError, tmp_path, toml.replace("all", "sex"), cohort=cohort)
    assert 'cohort.csv has no column "sex"' in message and "gender" in message


@pytest.mark.parametrize(
    ("old", "new", "kind", "message"),
    [
        (
            "a,6,12",
            "a,5,12",
            epimart.DataError,
            'line 3, column start_time: "1.5" starts a row that overlaps',
        ),
        ("a,6,12", "a,1.5,12", epimart.DataError, "occurs more than once"),
        (
            "c,3,4.5",
            "c,5,4.5",
            epimart.DataError,
            'line 6, column stop_time: "4.5" is before the start',
        ),
        (
            "c,3,4.5",
            "c,3,3",
            epimart.AuditError,
            'line 6, column stop_time: "3.0" is not after the start',
        ),
        ("c,3,4.5", "c,,4.5", epimart.AuditError, 'line 6, column start_time: "" is missing'),
        ("start_time", "begin", epimart.DataError, "map start_time"),
        ("stop_time", "months", epimart.DataError, "name that as stop_time"),
    ],
)
def test_bad_rows(tmp_path, old, new, kind, message):
    assert message in failure(kind, tmp_path, MONTHS, cohort=ROWS.replace(old, new))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("cohorts.c.end = 2020-01-01", "give this in months"),
        ('analyses.a = { type = "rate", split_by_age = true }', "give the cohort a start_age"),
        ('analyses.a = { type = "cox", covariates = "dose", time = "calendar" }', "a start_year"),
        ('analyses.a = { type = "cox", covariates = "dose", competing = "true" }', "no late entry"),
        ('analyses.a = { type = "smr", exposure = "dose" }', 'set this to "person_years"'),
        (
            'analyses.a = { type = "logistic", covariates = "dose", outcome = "stop_time > 3" }',
            "must be event",
        ),
    ],
)
def test_what_times_cannot_do(tmp_path, keys, message):
    assert message in failure(epimart.StudyError, tmp_path, MONTHS + keys, cohort=ROWS)


def test_the_nickel_refiners_time_by_age_and_period_matches_r(tmp_path):
    with shared("expected/textbook/nickel_lexis_cells.csv").open() as file:
        cells = list(csv.DictReader(file))
    mart = build(
        tmp_path,
        f"""
        settings = {{ time_unit = "years", age_bands = {list(range(10, 85, 5))} }}
        cohorts.c = {{ start_age = "start_time", start_year = "dob + start_time" }}
        [sources.cohort.columns]
        # Four men have the id 0.
        person_id = {{ sql = "id || '/' || dob" }}
        start_time = "agein"
        stop_time = "ageout"
        event = {{ sql = "icd in ('162', '163')" }}
        dob = {{ type = "number" }}
        [analyses.cells]
        type = "rate"
        by = [["age_band", "calendar_period"]]
        split_by_age = true
        calendar_periods = {list(range(1931, 1977, 5))}
        """,
        cohort=shared("data/textbook/nickel.csv").read_bytes(),
    )
    ours = mart.rows(
        "select cast(left(level, 2) as integer), cast(regexp_extract(level, '\\d{4}') as integer), "
        "events, person_years from results.rate where person_years > 0 order by 1, 2"
    )
    theirs = sorted(
        (int(c["A"]), int(c["P"]), int(c["observed"]), float(c["person_years"])) for c in cells
    )
    assert ours == [(*cell[:3], pytest.approx(cell[3], rel=1e-6)) for cell in theirs]


@pytest.fixture(scope="module")
def recurrent():
    draw, rows = random.Random(1), []
    for person in range(150):
        treated, frailty, time = person % 2, draw.gammavariate(1, 1), draw.choice([0, 0, 0.5])
        while time < 5:
            stop = min(5, round(time + 0.01 + draw.expovariate(0.4 * frailty * 0.6**treated), 2))
            rows.append((person, time, stop, int(stop < 5), treated, 40 + person / 7 + time))
            time = stop
    return pd.DataFrame(
        rows, columns=["person_id", "start_time", "stop_time", "event", "treated", "aged"]
    )


def test_recurrent_events_are_clustered_by_person(tmp_path, recurrent):
    mart = build(
        tmp_path,
        """
        settings.time_unit = "years"
        sources.cohort.columns.aged.type = "number"
        cohorts.c.start_age = "aged"
        analyses.cox = { type = "cox", covariates = "treated", ties = "breslow" }
        analyses.by_age = { type = "cox", covariates = "treated", time = "age" }
        analyses.poisson = { type = "poisson", covariates = "treated" }
        analyses.curve = { type = "curve" }
        """,
        cohort=recurrent.to_csv(index=False),
    )
    time = recurrent.stop_time - recurrent.start_time
    poisson = sm.GLM(
        recurrent.event, sm.add_constant(recurrent.treated), sm.families.Poisson(), exposure=time
    ).fit(
        cov_type="cluster",
        cov_kwds={"groups": recurrent.person_id, "use_correction": False},
        tol=1e-12,
    )
    assert mart.row("select log_ratio, std_error from results.rate_ratio") == pytest.approx(
        (poisson.params["treated"], poisson.bse["treated"]), rel=1e-6
    )
    # fit_cox is checked against R, with clusters, in tests/fitting.
    on_age = recurrent.assign(start_time=recurrent.aged, stop_time=recurrent.aged + time).round(9)
    for name, data, ties in (("cox", recurrent, "breslow"), ("by_age", on_age, "efron")):
        cox = epimart.fit_cox(
            data,
            start="start_time",
            stop="stop_time",
            event="event",
            covariates=["treated"],
            cluster="person_id",
            ties=ties,
        ).summary
        assert mart.row(
            f"select log_hr, std_error from results.hazard_ratio where analysis = '{name}'"
        ) == pytest.approx((cox.log_hr[0], cox.std_error[0]), rel=1e-9)
    assert set(
        mart.rows("select people, events, is_clustered_by_person from results.model_fit")
    ) == {(150, recurrent.event.sum(), True)}
    assert "with limits clustered by person" in mart.report("index.html")
    first = recurrent.drop_duplicates("person_id")
    curve = sm.SurvfuncRight(first.stop_time, first.event, entry=first.start_time)
    ours = mart.rows("select time, survival, at_risk from results.survival_curve where events > 0")
    expected = np.column_stack([curve.surv_times, curve.surv_prob, curve.n_risk])
    np.testing.assert_allclose(ours, expected, rtol=1e-12)


def test_one_persons_many_events_are_not_released(tmp_path):
    rows = [f"ill,{n},{n + 1},1,x" for n in range(40)]
    rows += [f"p{n},0,50,{int(n >= 30)},{'x' if n < 30 else 'y'}" for n in range(60)]
    mart = build(
        tmp_path,
        MONTHS
        + """
        analyses.rate = { type = "rate", by = "arm" }
        analyses.ratio = { type = "poisson", covariates = "arm" }
        [analyses.smr]
        type = "smr"
        exposure = "arm"
        exposed = "x"
        unexposed = "y"
        strata = []
        denominator = "person_years"
        """,
        cohort="\n".join(["person_id,start_time,stop_time,event,arm", *rows]),
    )
    assert mart.column("select events from results.rate order by level") == [40, 30]
    assert "x,30,[REDACTED]" in mart.report("rate.csv") and "y,30,30" in mart.report("rate.csv")
    assert "y,[REDACTED]" in mart.report("ratio.csv")
    assert "Events among the exposed,[REDACTED]" in mart.report("smr.csv")


EVERY_TYPE = {
    "counts": 'by = ["sex", "age_band"]\ngroup = "event"',
    "rate": 'by = ["all", "sex"]',
    "standardised_rate": 'by = "sex"\nage_bands = [20, 50]',
    "smr": 'exposure = "asthma"\nstrata = "sex"',
    "multimorbidity": "",
    "curve": 'by = "sex"',
    "cox": 'covariates = ["sex", "age"]\nsplines = { age = 3 }\ntests = true',
    "poisson": 'covariates = ["sex", "asthma"]\nrobust = true',
    "logistic": 'covariates = ["sex", "asthma"]\noutcome = "event"',
}


def test_a_frequency_gives_the_results_and_reports_of_the_expanded_rows(tmp_path):
    draw = random.Random(2)
    kinds = []
    for n in range(60):
        cells = (
            draw.choice("fm"),
            draw.randint(20, 80),
            draw.randint(1, 9),
            n % 2,
            n % 3 // 2,
            n % 5 // 3,
        )
        kinds.append((",".join(map(str, cells)), draw.randint(0, 9)))
    header = "person_id,sex,age,stop_time,event,asthma,gout,n"

    def study(name, key, rows):
        toml = MONTHS + "conditions = { asthma = {}, gout = {} }\n"
        toml += "".join(
            f'[analyses.{t}]\ntype = "{t}"\n{keys}\n{key}\n' for t, keys in EVERY_TYPE.items()
        )
        return build(tmp_path / name, toml, cohort="\n".join([header, *rows]))

    grouped = study(
        "grouped", 'frequency = "n"', [f"{i},{row},{n}" for i, (row, n) in enumerate(kinds)]
    )
    expanded = study(
        "expanded", "", [f"{i}-{c},{row},1" for i, (row, n) in enumerate(kinds) for c in range(n)]
    )
    ours, theirs = all_results(grouped), all_results(expanded)
    for name in theirs.keys() - {"results.attrition"}:
        close = [
            tuple(pytest.approx(v, rel=1e-9) if isinstance(v, float) else v for v in row)
            for row in theirs[name]
        ]
        assert ours[name] == close, name
    for name in EVERY_TYPE:
        assert grouped.report(f"{name}.csv") == expanded.report(f"{name}.csv"), name


def test_a_frequency_must_be_known(tmp_path):
    toml = MONTHS + 'analyses.a = { type = "rate", frequency = "n" }'
    message = failure(
        epimart.AuditError, tmp_path, toml, cohort="person_id,stop_time,event,n\n1,1,0,"
    )
    assert 'line 2, column n: "" is not a number of people (analyses.a.frequency)' in message

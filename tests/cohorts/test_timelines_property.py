"""Seeded random records, against the same rules applied one day at a time."""

import copy
import random
from functools import partial
from itertools import zip_longest

import day_by_day as plain
import pytest
from day_by_day import DAY, END, START

from support import build, without_reports

SETTING = f"""
sources = {{ person = {{}}, event = {{}}, enrolment = {{}} }}
settings.age_bands = [0, 1, 30, 31]
disclosure.policy = "none"
codelists.drug = {{ system = "local", codes = "drug" }}
codelists.ill = {{ system = "local", codes = "ill" }}
codelists.risk = {{ system = "local", codes = "risk" }}
measures.first_drug = {{ take = "first_date", codes = "drug", since = "date '{START}'", until = "null" }}
measures.risks = {{ take = "days", codes = "risk", since = "index_date - 90" }}
measures.last_ill = {{ take = "last_date", codes = "ill" }}
conditions.risk.rules = [{{ codes = "risk" }}]
conditions.ill_twice.rules = [{{ codes = "ill", times = 2 }}]
conditions.treated.rules = [{{ codes = "drug", covered_over_days = 30 }}]
conditions.only_risk.rules = [{{ all = [{{ codes = "risk" }}, {{ not = {{ codes = "ill" }} }}] }}]
"""
BASELINE = "age, risk, risks, last_ill, ill_twice, treated, only_risk, risk_date, enrolled_from"
# Each cohort's keys, and its entries for a person.
COHORTS = {
    "first": (
        'index = { codes = "drug" }',
        partial(plain.event_entries, washout=None, prior=None, every=False),
    ),
    "new": (
        'index = { codes = "drug", washout_days = 60 }\nprior_enrolment_days = 30',
        partial(plain.event_entries, washout=60, prior=30, every=False),
    ),
    "every": (
        'index = { codes = "drug", washout_days = 30, every = true }',
        partial(plain.event_entries, washout=30, prior=None, every=True),
    ),
    "open": ("index = { enrolment = true }", partial(plain.enrolment_entries, prior=0)),
    "settled": (
        "index = { enrolment = true }\nprior_enrolment_days = 29",
        partial(plain.enrolment_entries, prior=29),
    ),
    "dated": (
        'index = "first_drug"\nwithin_enrolment = false',
        lambda person: [day for day in person.dates("drug") if day >= START][:1],
    ),
}
INTERVALS = ("year", "quarter", "month", "week", "overall")


def cohorts_toml():
    return "".join(
        f"[cohorts.{name}]\n{keys}\nstart = {START}\nend = {END}\n"
        for name, (keys, _) in COHORTS.items()
    )


def random_analyses(seed):
    draw = random.Random(seed)
    rules = [
        {"type": "incidence"},
        {"type": "incidence", "washout_days": draw.choice([0, 29, 30])},
        {"type": "incidence", "washout_days": draw.choice([0, 29, 30]), "repeated": True},
        {"type": "prevalence", "kind": "point", "lasts_days": draw.choice([None, 31])},
        {"type": "prevalence", "kind": "period", "lasts_days": draw.choice([1, 30])},
    ]
    cohorts = draw.sample(["open", "open", "every", "settled", "dated"], 5)
    return {
        f"a{number}": {**keys, "cohort": cohort, "interval": interval}
        for number, (keys, cohort, interval) in enumerate(
            zip(rules, cohorts, draw.sample(INTERVALS, 5), strict=True)
        )
    }


def analyses_toml(analyses):
    lines = []
    for name, keys in analyses.items():
        lines += [f"[analyses.{name}]", 'outcome = "ill"']
        lines.append('by = ["all", "age_band", ["sex", "age_band"], "risk"]')
        lines += [f"{k} = {v!r}".replace("True", "true") for k, v in keys.items() if v is not None]
    return "\n".join(lines)


def members(people, cohort):
    """Each entry that has any follow-up, with its days."""
    for person in people:
        entries = COHORTS[cohort][1](person)
        for number, (index, following) in enumerate(zip_longest(entries, entries[1:]), 1):
            if followed := plain.followed_days(person, index, following, cohort != "dated"):
                yield person, number, index, followed


@pytest.fixture(scope="module", autouse=True)
def only_marts():
    with without_reports():
        yield


@pytest.fixture(scope="module", params=[1, 2])
def built(request, tmp_path_factory):
    people, analyses = plain.random_people(request.param), random_analyses(request.param)
    toml = SETTING + cohorts_toml() + analyses_toml(analyses)
    return (
        people,
        analyses,
        build(tmp_path_factory.mktemp("random"), toml, **plain.extracts(people)),
    )


def test_entries(built):
    people, _, mart = built
    expected = {
        (cohort, person.name, number, index)
        for cohort, (_, entries) in COHORTS.items()
        for person in people
        for number, index in enumerate(entries(person), 1)
    }
    assert {cohort for cohort, *_ in expected} == set(COHORTS)
    assert set(mart.rows("select * from mart.cohort_entry")) == expected


@pytest.mark.parametrize("cohort", COHORTS)
def test_baselines_days_at_risk_and_attrition(built, cohort):
    people, _, mart = built
    expected = []
    for person, number, index, followed in members(people, cohort):
        risks, ills = ([d for d in person.dates(code) if d <= index] for code in ("risk", "ill"))
        covered = {d + n * DAY for d in person.dates("drug") for n in range(30)}
        expected.append(
            (
                *(person.name, number, index, followed[0], followed[-1], len(followed)),
                person.birth and person.age(followed[0]),
                bool(risks),
                sum(day >= index - 90 * DAY for day in risks),
                max(ills, default=None),
                len(ills) >= 2,
                sum(day <= index for day in covered) > 30,
                bool(risks) and not ills,
            )
        )
    found = mart.rows(
        "select person_id, entry_number, index_date, entry_date, exit_date, days_at_risk, age, risk, "
        f"risks, last_ill, ill_twice, treated, only_risk from mart.cohort_member where cohort = '{cohort}'"
    )
    assert expected and sorted(found) == sorted(expected)
    steps = mart.rows(
        f"select remaining, remaining_entries from results.attrition where cohort = '{cohort}' order by step"
    )
    assert steps[0][0] == len(people)
    assert steps[-1] == (len({row[0] for row in expected}), len(expected))


def test_incidence_and_prevalence(built):
    people, analyses, mart = built
    for name, keys in analyses.items():
        follow_up = {person.name: [] for person in people}
        for person, _, index, followed in members(people, keys["cohort"]):
            had_risk = any(day <= index for day in person.dates("risk"))
            follow_up[person.name] += [(day, had_risk) for day in followed]
        given = people, follow_up, keys["interval"]
        if keys["type"] == "incidence":
            counts = "people, events, person_days"
            expected = plain.incidence(*given, keys.get("washout_days"), keys.get("repeated"))
        else:
            counts = "people, cases"
            expected = plain.prevalence(*given, keys["kind"], keys["lasts_days"])
        rows = mart.rows(
            f"select interval_start, variable, level, {counts} from results.{keys['type']} "
            f"where analysis = '{name}'"
        )
        assert expected and {row[:3]: row[3:] for row in rows if any(row[3:])} == expected, keys
        starts = {plain.interval_start(keys["interval"], day) for day in plain.days(START, END)}
        assert {row[0] for row in rows if row[1] == "all"} == starts


@pytest.mark.parametrize("seed", [4])
def test_later_records_never_change_a_baseline(tmp_path, seed):
    people, draw = plain.random_people(seed), random.Random(seed)
    query = f"select cohort, person_id, index_date, {BASELINE} from mart.cohort_candidate"
    before = build(tmp_path / "before", SETTING + cohorts_toml(), **plain.extracts(people)).rows(
        query
    )
    # Each person gains records after one of their index dates, which leaves that and earlier ones.
    cut = {}
    for person in (longer := copy.deepcopy(people)):
        dates = sorted(index for _, name, index, *_ in before if name == person.name)
        cut[person.name] = last = draw.choice(dates or [START])
        for code in "drug", "ill", "risk":
            person.events += [(code, last + gap * DAY, None) for gap in (1, draw.randint(2, 400))]
    after = build(tmp_path / "after", SETTING + cohorts_toml(), **plain.extracts(longer)).rows(
        query
    )
    kept, still = ({row for row in rows if row[2] <= cut[row[1]]} for rows in (before, after))
    assert len(kept) > 50 and still == kept
    assert set(after) != set(before)

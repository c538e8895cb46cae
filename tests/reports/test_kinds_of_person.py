"""The kinds of person that disclosure control works with are those that the cohorts' own rows give."""

from collections import Counter

import pytest

import epimart
from epimart.marts.release import links, membership
from epimart.marts.release.copies import Copy
from support import COHORT_HEADER, Mart, build, write_study

STUDY = """
parameters = { index_date = 2020-03-01, last = 2020-06-01, cut = 60 }
sources = { person = {}, event = {} }
codelists.sure = { system = "local", codes = "sure" }
codelists.maybe = { system = "local", codes = "maybe" }
conditions.ill.rules = [{ codes = "sure" }, { codes = "maybe", certainty = "moderate" }]
variables.is_old.sql = "age >= cut"
cohorts.plain = { end = "last", event_date = "death_date" }
cohorts.sure.based_on = "plain"
cohorts.sure.certainty = "high"
cohorts.sure.criteria = [{ description = "old", where = "is_old" }]
cohorts.short = { based_on = "plain", parameters = { last = 2020-04-15, cut = 70 } }
cohorts.indexed = { index = { codes = "maybe" }, end = "last", event_date = "death_date" }
""" + "".join(
    f'analyses.of_{name} = {{ type = "counts", cohort = "{name}", by = ["ill", "is_old"], '
    'group = "event", where = "birth_date > date \'1941-06-01\'" }\n'
    for name in ("plain", "sure", "short", "indexed")
)
EXTRACTS = {
    "person": "person_id,sex,birth_date,death_date"
    + "".join(f"\n{n},f,{1940 + n % 37}-01-01,2020-0{4 + n % 5}-01" for n in range(150)),
    "event": "person_id,date,system,code"
    + "".join(f"\n{n},2019-01-01,local,{'maybe' if n % 3 else 'sure'}" for n in range(0, 150, 2)),
}


def test_each_kind_has_the_people_who_have_its_traits_in_every_cohort(tmp_path, monkeypatch):
    seen, counted_sql = [], membership.counted_sql

    def noting(asked, types):
        seen.append((asked, counted_sql(asked, types)))
        return seen[-1][1]

    monkeypatch.setattr(membership, "counted_sql", noting)
    mart = build(tmp_path, STUDY, **EXTRACTS)
    ((asked, sql),) = seen
    assert [each.cohort.name for each in asked] == ["plain", "sure", "short", "indexed"]
    traits = {str(person): () for person in range(150)}
    for each in asked:
        rows = mart.rows(
            f"select person_id, {', '.join(each.names)} from ("
            "select person_id, member.* exclude (person_id, excluded_at_step), "
            "case when cohort is null then 1 else excluded_at_step end as excluded_at_step "
            f"from core.person left join (from mart.cohort_candidate where cohort = '{each.cohort.name}')"
            " as member using (person_id))"
        )
        for person, *own in rows:
            traits[person] += tuple(own)
    assert {tuple(own): people for *own, people in mart.rows(sql)} == Counter(traits.values())


@pytest.fixture
def searches(monkeypatch):
    made, search = [], links.further_withheld
    monkeypatch.setattr(links, "further_withheld", lambda *a: made.append(1) or search(*a))
    return made


def test_what_to_withhold_is_searched_for_again_only_if_a_count_or_the_policy_changes(
    tmp_path, searches
):
    study = 'disclosure.policy = "suppress"\n' + STUDY.partition("analyses.of_sure")[0]
    first = build(tmp_path, study, **EXTRACTS).report("of_plain.csv")

    def after(changed):
        mart = Mart(epimart.refresh(write_study(tmp_path, changed)))
        return mart.report("of_plain.csv"), len(searches)

    assert after('description = "Reworded"\n' + study) == (first, 1)
    assert after("disclosure.threshold = 12\n" + study)[1] == 2
    assert after("disclosure.threshold = 12\n" + study.replace("cut = 60", "cut = 50"))[1] == 3


def test_what_is_withheld_does_not_depend_on_the_order_in_which_rows_come(
    tmp_path, monkeypatch, searches, with_private_folders
):
    places = ["a"] * 3 + ["b"] * 20 + ["c"] * 20
    cohort = f"{COHORT_HEADER},place" + "".join(
        f"\n{n},f,50,2020-01-01,2020-02-01,0,{place}" for n, place in enumerate(places)
    )
    study = """
        disclosure = { policy = "suppress", preview = false }
        sources.cohort = {}
        analyses.places = { type = "counts", by = ["place"] }
        """
    take_exact_rows = Copy.take_exact_rows

    def released(order):
        def in_order(copy):
            copy.source = f"(from {copy.source} order by all {order})"
            take_exact_rows(copy)

        monkeypatch.setattr(Copy, "take_exact_rows", in_order)
        mart = build(tmp_path, f'description = "{order}"' + study, cohort=cohort)
        return mart.report("places.csv"), mart.report("../checking/places.counts.csv")

    table, behind = released("asc")
    # The total is known, so one of the two twenties must go with the three.
    assert table.count("[REDACTED]") == 2
    assert released("desc") == (table, behind)
    assert len(searches) == 1

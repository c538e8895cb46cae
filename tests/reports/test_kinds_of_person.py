"""The kinds of person that disclosure control works with are those that the cohorts' own rows give."""

from collections import Counter

import epimart
from epimart.marts.release import links, membership
from support import Mart, build, write_study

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


def test_what_to_withhold_is_searched_for_again_only_if_a_count_or_the_policy_changes(
    tmp_path, monkeypatch
):
    searches, search = [], links.further_withheld
    monkeypatch.setattr(links, "further_withheld", lambda *a: searches.append(1) or search(*a))
    study = 'disclosure.policy = "suppress"\n' + STUDY.partition("analyses.of_sure")[0]
    first = build(tmp_path, study, **EXTRACTS).report("of_plain.csv")

    def after(changed):
        mart = Mart(epimart.refresh(write_study(tmp_path, changed)))
        return mart.report("of_plain.csv"), len(searches)

    assert after('description = "Reworded"\n' + study) == (first, 1)
    assert after("disclosure.threshold = 12\n" + study)[1] == 2
    assert after("disclosure.threshold = 12\n" + study.replace("cut = 60", "cut = 50"))[1] == 3

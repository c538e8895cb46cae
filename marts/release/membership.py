"""Which kinds of person each count is made of. People are of one kind if no count tells them apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from epimart.marts.analyses.common.factors import crossed_sql
from epimart.marts.analyses.common.releasing import Members
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.engines.engine import Engine
from epimart.marts.sqltext import literal

_KINDS = "kind_of_person"


@dataclass(frozen=True)
class Traced:
    members: Members
    # The key columns that `members` gives, as text.
    key: dict[str, str]
    kinds: list[int]


def _everyone_in(cohort: CohortPlan) -> str:
    """A row for each person, with the step that excludes them, and their entry if they can have only one."""
    chosen = f"where cohort = {literal(cohort.name)}"
    if not cohort.is_uneven:
        return f"mart.cohort_candidate {chosen}"
    people = call_macro("cohorts/people/selection.jinja", "people", cohort)
    everyone = f"({people}) as selection"
    if cohort.has_several_rows:
        return everyone
    members = f"(select * from mart.cohort_member {chosen}) as member"
    return f"{everyone} left join {members} using (person_id)"


class Kinds:
    """One pass over the cohorts serves every count."""

    def __init__(self, engine: Engine, declared: Sequence[Members]) -> None:
        self._engine, self._declared = engine, declared
        # For each cohort, the SQL of each thing that is asked of a person, with its column's name.
        self._traits: dict[str, dict[str, str]] = defaultdict(dict)
        self._queries = [self._query(number, each) for number, each in enumerate(declared)]
        engine.execute(f"create temporary table {_KINDS} as {self._kinds_sql()}")
        self.people: list[int] = engine.column(f"select people from {_KINDS} order by kind")

    def _trait(self, members: Members, sql: str) -> str:
        if not members.has_excluded:
            sql = f"case when excluded_at_step is null then {sql} end"
        name = f"trait_{sum(map(len, self._traits.values()))}"
        return self._traits[members.cohort.name].setdefault(sql, name)

    def _query(self, number: int, members: Members) -> str:
        where = self._trait(members, f"coalesce({members.where}, false)")
        labels = ", ".join(
            crossed_sql([self._trait(members, sql) for sql in variables])
            for variables in members.crossed.values()
        )
        return (
            f"select {number}, cast([{labels}] as varchar[]), list(kind order by kind) "
            f"from {_KINDS} where {where} group by all"
        )

    def _kinds_sql(self) -> str:
        cohorts = {each.cohort.name: each.cohort for each in self._declared}
        first, *others = (
            f"(select person_id, {', '.join(f'{sql} as {name}' for sql, name in traits.items())} "
            f"from {_everyone_in(cohorts[cohort])}) as cohort_{number}"
            for number, (cohort, traits) in enumerate(self._traits.items())
        )
        joins = "".join(f" inner join {other} using (person_id)" for other in others)
        names = ", ".join(name for traits in self._traits.values() for name in traits.values())
        counted = f"select {names}, count(*) as people from {first}{joins} group by {names}"
        return (
            f"select *, row_number() over (order by people desc, {names}) - 1 as kind "
            f"from ({self._engine.local(counted)})"
        )

    def __iter__(self) -> Iterator[Traced]:
        for query in self._queries:
            for number, labels, kinds in self._engine.rows(query):
                members = self._declared[number]
                key = {column: str(value) for column, value in members.fixed.items()}
                yield Traced(
                    members, key | dict(zip(members.crossed, labels, strict=True)), kinds or []
                )

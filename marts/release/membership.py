"""Which kinds of person each count is made of. People are of one kind if no count tells them apart."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epimart.marts.analyses.common.factors import crossed_sql
from epimart.marts.analyses.common.releasing import Members
from epimart.marts.building.kept import Kept
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.release.kind_sets import KindSet, packed
from epimart.marts.sqltext import literal

_KINDS = "kind_of_person"


@dataclass(frozen=True)
class Traced:
    members: Members
    # The key columns that `members` gives, as text.
    key: dict[str, str]
    kinds: KindSet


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

    def __init__(self, kept: Kept, declared: Sequence[Members]) -> None:
        self._engine, self._declared = kept.fingerprints.engine, declared
        # For each cohort, the SQL of each thing that is asked of a person, with its column's name.
        self._traits: dict[str, dict[str, str]] = defaultdict(dict)
        queries = [self._query(number, each) for number, each in enumerate(declared)]
        counted = self._counted_sql()
        # Any relation of people may be read on the way.
        entries = kept.fingerprints.entries.items()
        built_from = (
            counted,
            queries,
            [mark for name, (mark, _) in entries if name.startswith("mart.")],
        )
        self.people: list[int]
        self.people, self._found = kept.answer(
            _KINDS, built_from, lambda: self._find(counted, queries)
        )

    def _find(self, counted: str, queries: list[str]) -> object:
        engine = self._engine
        engine.execute(
            f"create temporary table {_KINDS} as select *, "
            f"row_number() over (order by people desc, {self._names}) - 1 as kind "
            f"from ({engine.local(counted)})"
        )
        people = engine.column(f"select people from {_KINDS} order by kind")
        found = []
        for query in queries:
            numbers, labels, kinds = engine.arrays(query).values()
            found += [
                (int(number), label.tolist(), packed(own))
                for number, label, own in zip(numbers, labels, kinds, strict=True)
                if np.ndim(own)
            ]
        return people, found

    @property
    def _names(self) -> str:
        return ", ".join(name for traits in self._traits.values() for name in traits.values())

    def _trait(self, members: Members, sql: str) -> str:
        if not members.has_excluded:
            sql = f"case when excluded_at_step is null then {sql} end"
        name = f"trait_{sum(map(len, self._traits.values()))}"
        return self._traits[members.cohort.name].setdefault(sql, name)

    def _query(self, number: int, members: Members) -> str:
        where = self._trait(members, f"coalesce({members.where}, false)")
        labels = {
            f"label_{place}": crossed_sql([self._trait(members, sql) for sql in variables])
            for place, variables in enumerate(members.crossed.values())
        }
        # Grouping by the list itself is several times slower.
        grouped = "".join(f"{sql} as {name}, " for name, sql in labels.items())
        return (
            f"select {number}, cast([{', '.join(labels)}] as varchar[]), kinds from (select {grouped}"
            f"list(cast(kind as integer)) as kinds from {_KINDS} where {where} group by all)"
        )

    def _counted_sql(self) -> str:
        cohorts = {each.cohort.name: each.cohort for each in self._declared}
        first, *others = (
            f"(select person_id, {', '.join(f'{sql} as {name}' for sql, name in traits.items())} "
            f"from {_everyone_in(cohorts[cohort])}) as cohort_{number}"
            for number, (cohort, traits) in enumerate(self._traits.items())
        )
        joins = "".join(f" inner join {other} using (person_id)" for other in others)
        return (
            f"select {self._names}, count(*) as people from {first}{joins} group by {self._names}"
        )

    def __iter__(self) -> Iterator[Traced]:
        for number, labels, kinds in self._found:
            members = self._declared[number]
            key = {column: str(value) for column, value in members.fixed.items()}
            yield Traced(
                members,
                key | dict(zip(members.crossed, labels, strict=True)),
                KindSet.unpacked(kinds),
            )

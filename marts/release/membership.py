"""Which kinds of person each count is made of. People are of one kind if no count tells them apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epimart.marts.analyses.common.factors import crossed_sql
from epimart.marts.analyses.common.releasing import Members
from epimart.marts.building.kept import Kept
from epimart.marts.release.kind_counts import Traits, counted_sql
from epimart.marts.release.kind_sets import KindSet, packed

_KINDS = "kind_of_person"


@dataclass(frozen=True)
class Traced:
    members: Members
    # The key columns that `members` gives, as text.
    key: dict[str, str]
    kinds: KindSet


class Kinds:
    """One pass over the cohorts serves every count."""

    def __init__(self, kept: Kept, declared: Sequence[Members]) -> None:
        self._engine, self._declared = kept.fingerprints.engine, declared
        self._traits: dict[str, Traits] = {}
        queries = [self._query(number, each) for number, each in enumerate(declared)]
        # Any relation of people may be read on the way.
        entries = kept.fingerprints.entries.items()
        built_from = (
            {cohort: each.names for cohort, each in self._traits.items()},
            queries,
            [mark for name, (mark, _) in entries if name.startswith("mart.")],
        )
        self.people: list[int]
        self.people, self._found = kept.answer(_KINDS, built_from, lambda: self._find(queries))

    def _find(self, queries: list[str]) -> object:
        engine = self._engine
        counted = counted_sql([*self._traits.values()], engine.types("mart.cohort_candidate"))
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
        return ", ".join(name for each in self._traits.values() for name in each.names.values())

    def _trait(self, members: Members, sql: str) -> str:
        if not members.has_excluded:
            sql = f"case when excluded_at_step is null then {sql} end"
        name = f"trait_{sum(len(each.names) for each in self._traits.values())}"
        traits = self._traits.setdefault(members.cohort.name, Traits(members.cohort, {}))
        return traits.names.setdefault(sql, name)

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

    def __iter__(self) -> Iterator[Traced]:
        for number, labels, kinds in self._found:
            members = self._declared[number]
            key = {column: str(value) for column, value in members.fixed.items()}
            yield Traced(
                members,
                key | dict(zip(members.crossed, labels, strict=True)),
                KindSet.unpacked(kinds),
            )

"""The query that counts the people who have each combination of traits.

A study has many more traits than columns that they are made from. So people are first grouped by
those columns that have few values, and the traits are worked out once for each group.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.side_by_side import SideBySide, is_row_by_row
from epimart.marts.sqltext import columns_in, identifier, literal, replace_columns

_OF_EVERY_COHORT = ("cohort", "excluded_at_step")


@dataclass(frozen=True)
class Traits:
    cohort: CohortPlan
    # The SQL of each thing that is asked of a person, with its column's name.
    names: dict[str, str]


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


def _has_few_values(column: str, types: Mapping[str, str]) -> bool:
    if column in ("age", "excluded_at_step"):
        return types.get(column) in ("INTEGER", "BIGINT")
    return types.get(column) in ("BOOLEAN", "VARCHAR") and column != "person_id"


def _needs_no_join(traits: Traits, types: Mapping[str, str]) -> bool:
    """In mart.cohort_candidate, a column that cohorts type differently has a type that fits all."""
    own = traits.cohort.scope.types
    read = {column for sql in traits.names for column in columns_in(sql)}
    return is_row_by_row(traits.cohort) and all(
        column in own and own[column] == types.get(column)
        for column in read.difference(_OF_EVERY_COHORT)
    )


def counted_sql(asked: list[Traits], types: Mapping[str, str]) -> str:
    """`types` are those of mart.cohort_candidate."""
    together = [each.cohort for each in asked if _needs_no_join(each, types)]
    beside = SideBySide(together)
    # What is selected from each source, with its name. Those of `beside` come under None.
    selected: dict[str | None, dict[str, str]] = {}
    traits = {}

    def grouped_by(cohort: CohortPlan, sql: str) -> str:
        is_beside = any(cohort is each for each in together)
        name = f"grouped_{sum(map(len, selected.values()))}"
        own = selected.setdefault(None if is_beside else _everyone_in(cohort), {})
        return own.setdefault(beside.as_in(cohort, sql) if is_beside else sql, name)

    for each in asked:
        for sql, name in each.names.items():
            columns = columns_in(sql)
            if columns and all(_has_few_values(column, types) for column in columns):
                groups = {column: grouped_by(each.cohort, identifier(column)) for column in columns}
                traits[name] = replace_columns(sql, groups.__getitem__)
            else:
                traits[name] = grouped_by(each.cohort, sql)
    return call_macro("release/kinds.jinja", "counted", beside.layers, selected, traits)

"""Where each condition comes from: a column, an expression or a list of names."""

import re
from dataclasses import dataclass

from epimart.marts.cohorts.scope import Definition, Scope, study_error
from epimart.marts.errors import DataError, listing, quoted, suggest
from epimart.marts.progress import Progress
from epimart.marts.sqltext import identifier, literals, snake_case
from epimart.marts.study import Study

MOST_LISTED_CONDITIONS = 100
_LISTED_NAMES = r"regexp_split_to_array(coalesce(conditions, ''), '\s*[;,|]\s*')"
_HEALTHY = ("", "none", "no", "nil")
_UNKNOWN = ("unknown", "na", "n_a", "missing")


@dataclass(frozen=True)
class LineListConditions:
    labels: dict[str, str]
    definitions: dict[str, Definition]


def sentence(name: str) -> str:
    return name.replace("_", " ").capitalize()


def condition_label(study: Study, name: str) -> str:
    return study.conditions[name].label or sentence(name)


def line_list_conditions(study: Study, scope: Scope, progress: Progress) -> LineListConditions:
    listed = _listed_names(study, scope)
    has_list = _has_list(study, scope)
    unknown = [text for name in _UNKNOWN for text in listed.pop(name, [])]
    labels, definitions = {}, {}
    for name in dict.fromkeys([*study.conditions, *listed]):
        declared = study.conditions.get(name)
        key = f"conditions.{name}"
        if declared and declared.sql:
            definitions[name] = Definition(f"{key}.sql", declared.sql, "BOOLEAN")
        elif name in scope.absent:
            continue
        elif name in listed:
            if name in scope.types or name in study.variables:
                raise DataError(
                    f"The line list names {quoted(listed[name][0])} under conditions, and "
                    f"{name} is also a column. Leave one of the two out of the extract."
                )
            definitions[name] = Definition(key, _is_listed(listed[name], unknown))
        elif name in scope.types:
            if scope.types[name] != "BOOLEAN":
                raise study_error(key, f'the column {name} must have type = "boolean".')
        elif declared and (declared.optional or declared.causes or declared.aliases):
            scope.absent[name] = f"the line list does not record {name}"
            continue
        elif has_list:
            progress.warn(f"Nobody has {name} under conditions. {suggest(name, listed)}")
            definitions[name] = Definition(key, _is_listed([], unknown))
        else:
            raise study_error(
                key,
                f"the {study.people_table} table has no column {name}. {suggest(name, scope.types)} Map the "
                "column under its source, give the condition rules or sql, or set optional = true.",
            )
        labels[name] = condition_label(study, name) if declared else listed[name][0]
    if study.people_table == "cohort" and any(each.optional for each in study.conditions.values()):
        _warn_of_undeclared_flags(study, scope, progress)
    return LineListConditions(labels, definitions)


def _warn_of_undeclared_flags(study: Study, scope: Scope, progress: Progress) -> None:
    """Where conditions are optional, one under another header would go unnoticed."""
    declared = {name for source in study.sources.values() for name in source.columns}
    declared |= {"person_id", "region", "conditions"}
    answers = "'0', '1', 'y', 'n', 'yes', 'no', 't', 'f', 'true', 'false'"
    flags = [
        name
        for name, kind in scope.types.items()
        if kind == "VARCHAR"
        and name not in declared | {"sex"}
        and scope.engine.value(
            f"select bool_and(lower({identifier(name)}) in ({answers}, 'na', 'unknown')) "
            "from core.cohort"
        )
    ]
    if flags:
        progress.warn(
            f"These yes/no columns are not counted as conditions: {listing(flags, 20)}. "
            "Add any that are under [conditions]."
        )


def _has_list(study: Study, scope: Scope) -> bool:
    return study.people_table == "cohort" and "conditions" not in scope.absent


def _is_listed(texts: list[str], unknown: list[str]) -> str:
    cases = [
        f"when list_has_any({_LISTED_NAMES}, [{literals(names)}]) then {value}"
        for names, value in ((texts, "true"), (unknown, "null"))
        if names
    ]
    return f"case {' '.join(cases)} else false end" if cases else "false"


def _listed_names(study: Study, scope: Scope) -> dict[str, list[str]]:
    """Each condition in the column `conditions`, with the ways in which it is written."""
    if not _has_list(study, scope):
        return {}
    declared = {
        snake_case(spelling): name
        for name, condition in study.conditions.items()
        for spelling in (name, condition.label or name, *condition.aliases)
    }
    listed: dict[str, list[str]] = {}
    for text in scope.engine.column(
        f"select distinct unnest({_LISTED_NAMES}) from core.cohort order by 1"
    ):
        name = snake_case(text)
        if name not in _HEALTHY:
            listed.setdefault(declared.get(name, name), []).append(text)
    if len(listed) > MOST_LISTED_CONDITIONS or any(re.fullmatch(r"\d+", name) for name in listed):
        raise DataError(
            f"The line list's column conditions must hold the names of up to "
            f"{MOST_LISTED_CONDITIONS} conditions, and it holds numbers or free text. Rename it "
            f'in the extract, or map it as conditions = {{ value = "" }}.'
        )
    return dict(sorted(listed.items()))


def tally_definitions(conditions: list[str]) -> dict[str, Definition]:
    """One known condition settles `any_condition`, whatever else is unknown."""
    columns = [identifier(name) for name in conditions]
    known = " + ".join(f"case when {column} then 1 else 0 end" for column in columns)
    possible = " + ".join(f"case when not {column} then 0 else 1 end" for column in columns)
    expressions = {
        "any_condition": " or ".join(columns),
        "multiple_conditions": f"case when {known}>1 then true when {possible}<2 then false end",
        "condition_count": " + ".join(f"cast({column} as integer)" for column in columns),
    }
    return {name: Definition("conditions", sql) for name, sql in expressions.items()}


TALLY_LABELS = {
    "any_condition": "At least one condition",
    "multiple_conditions": "Two or more conditions",
    "condition_count": "Number of conditions",
}

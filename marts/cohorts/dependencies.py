"""What each of a study's columns is worked out from, going by the study file alone."""

from collections.abc import Iterable

from epimart.marts.sqltext import columns_in
from epimart.marts.study import Study
from epimart.marts.study.rules import Selection

INDEX_DATE = "index_date"
ENROLMENT_COLUMNS = ("enrolled_from", "enrolled_until")
# A condition with rules gives a column for each.
CONDITION_SUFFIXES = ("", "_date", "_high_date", "_certainty")


def columns_of(expressions: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(name for sql in expressions if sql for name in columns_in(sql)))


def definition_of(study: Study, column: str) -> str:
    """The name of the condition that gives this column, or else its own."""
    for suffix in CONDITION_SUFFIXES:
        condition = study.conditions.get(name := column.removesuffix(suffix))
        if condition and condition.rules:
            return name
    return column


def selections_of(study: Study, name: str) -> list[Selection]:
    """The choices of events that a measure or a condition makes."""
    if name in study.measures:
        return [study.measures[name]]
    rules = study.conditions[name].windowed_rules if name in study.conditions else []
    return [test for rule in rules for test in rule.tests()]


def expressions_of(study: Study, column: str) -> list[str | None]:
    name = definition_of(study, column)
    expressions: list[str | None] = []
    for selection in selections_of(study, name):
        expressions += selection.expressions
    if condition := study.conditions.get(name):
        expressions.append(condition.sql)
    if variable := study.variables.get(name):
        expressions += [variable.sql, *(case.when for case in variable.cases or [])]
    return expressions


def columns_behind(study: Study, expressions: Iterable[str | None]) -> list[str]:
    """The columns and parameters that these read, and all that those are worked out from."""
    found = columns_of(expressions)
    for column in found:
        found += [name for name in columns_of(expressions_of(study, column)) if name not in found]
    return found


def lacks_until(study: Study, name: str) -> bool:
    return any(not selection.until for selection in selections_of(study, name))


def definitions_behind(study: Study, expressions: Iterable[str | None]) -> list[str]:
    """The measures, and conditions with rules, that these depend on."""
    names = (definition_of(study, column) for column in columns_behind(study, expressions))
    return [name for name in dict.fromkeys(names) if selections_of(study, name)]

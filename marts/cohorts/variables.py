"""Declared variables as SQL, and the levels that tables show for them."""

from itertools import pairwise

from epimart.marts.cohorts.scope import AbsentInputError, Definition, Scope
from epimart.marts.errors import StudyError
from epimart.marts.sqltext import columns_in, identifier, literal, replace_columns
from epimart.marts.study import Study
from epimart.marts.study.people import Variable
from epimart.marts.study.rules import Measure


def declared_levels(variable: Variable | Measure) -> list[str]:
    if variable.levels:
        return variable.levels
    if variable.cuts:
        cuts = [f"{cut:g}" for cut in variable.cuts]
        between = [f"{low} to <{high}" for low, high in pairwise(cuts)]
        return [f"<{cuts[0]}", *between, f"≥{cuts[-1]}"]
    if isinstance(variable, Measure):
        return []
    levels = [case.level for case in variable.cases or []]
    return list(dict.fromkeys([*levels, *filter(None, [variable.otherwise])]))


def variable_definition(name: str, variable: Variable) -> Definition | None:
    """None where the variable only labels a column that exists."""
    key = f"variables.{name}"
    if variable.cases:
        cases = "".join(f"when {case.when}\nthen {literal(case.level)} " for case in variable.cases)
        return Definition(f"{key}.cases", f"case {cases}else {literal(variable.otherwise)} end")
    if variable.cuts:
        value, levels = f"({variable.sql}\n)", declared_levels(variable)
        cases = "".join(
            f"when {value} < {literal(cut)} then {literal(level)} "
            for cut, level in zip(variable.cuts, levels, strict=False)
        )
        return Definition(
            f"{key}.sql", f"case {cases}when {value} is not null then {literal(levels[-1])} end"
        )
    return Definition(f"{key}.sql", variable.sql) if variable.sql else None


def spelt_out(study: Study, sql: str, within: tuple[str, ...] = ()) -> str:
    """The expression with each variable's own SQL in place of its name."""

    def expand(name: str) -> str:
        variable = study.variables.get(name)
        definition = variable and name not in within and variable_definition(name, variable)
        return spelt_out(study, definition.sql, (*within, name)) if definition else identifier(name)

    return replace_columns(sql, expand)


def with_variables(study: Study, table: str, scope: Scope) -> str | None:
    """A query for a table with those of the study's variables that its columns allow, if any.

    They are added to `scope`. A variable never replaces one of the table's own columns.
    """
    columns = {}
    for name, variable in study.variables.items():
        definition = variable_definition(name, variable)
        if definition and not scope.knows(name):
            sql = spelt_out(study, definition.sql, (name, *scope.types))
            if all(map(scope.knows, columns_in(sql))):
                columns[name] = Definition(definition.key, sql)
    selected, types = [], {}
    for name, definition in columns.items():
        try:
            sql, types[name] = scope.bind(definition)
            selected.append(f"{sql} as {identifier(name)}")
        except AbsentInputError as reason:
            scope.absent[name] = str(reason)
        except StudyError as fault:
            # It may be meant for the cohort, whose columns have other types.
            scope.refused[name] = str(fault).removeprefix("study.toml: ")
    scope.types |= types
    return f"select *, {', '.join(selected)} from core.{table}" if selected else None

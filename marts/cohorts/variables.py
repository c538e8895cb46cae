"""Declared variables as SQL, and the levels that tables show for them."""

from itertools import pairwise

from epimart.marts.cohorts.scope import Definition
from epimart.marts.sqltext import identifier, literal, replace_columns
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

"""Definitions for clinicians: words in a table's cells, with the SQL and whole lists behind them."""

import math
from collections.abc import Container, Iterable

from epimart.marts.cohorts.baseline import entry_is_index
from epimart.marts.cohorts.dependencies import (
    INDEX_DATE,
    columns_of,
    definition_of,
    expressions_of,
    selections_of,
)
from epimart.marts.cohorts.wording import (
    capitalised,
    codes_of,
    describe_measure,
    describe_rule,
    describe_source,
    plain_words,
    term_of,
    window_of,
)
from epimart.marts.errors import listing
from epimart.marts.exhibits.table import Cell, Row, Table
from epimart.marts.study import Study
from epimart.marts.study.people import Variable
from epimart.marts.study.reports import VariableReport
from epimart.marts.study.rules import Selection

TERMS = "Terms used above"


def sql_of(*selections: Selection) -> str:
    keys = ("since", "until", "where")
    lines = (f"{key}: {sql}" for each in selections for key in keys if (sql := getattr(each, key)))
    return "\n".join(dict.fromkeys(lines))


def codes_cell(study: Study, names: list[str]) -> Cell:
    brief, whole = codes_of(study, names), codes_of(study, names, math.inf)
    return Cell(capitalised(brief), details=whole if whole != brief else "")


def _variable_cell(study: Study, variable: Variable) -> Cell:
    words = plain_words(study)
    if variable.cases:
        steps = [f"{case.level} if {words.condition(case.when)}" for case in variable.cases]
        text = "; otherwise ".join([*steps, variable.otherwise or "missing"])
        sql = "\n".join(f"{case.level}: {case.when}" for case in variable.cases)
        return Cell(capitalised(text), details=sql)
    text = words.value(variable.sql or "")
    if variable.cuts:
        text += f", cut at {', '.join(f'{cut:g}' for cut in variable.cuts)}"
    return Cell(capitalised(text), details=variable.sql or "")


def _lists_of(selections: Iterable[Selection]) -> list[str]:
    return [name for each in selections for name in each.codes]


def column_cell(study: Study, name: str) -> Cell:
    condition, variable = study.conditions.get(name), study.variables.get(name)
    if selections := selections_of(study, name):
        measure = study.measures.get(name)
        if measure:
            texts = [(describe_measure(study, measure), window_of(study, name, measure))]
        else:
            rules = study.conditions[name].windowed_rules
            texts = [(describe_rule(study, name, r), window_of(study, name, r)) for r in rules]
        text = ". Or: ".join(map(", ".join, texts))
        if measure and measure.cuts:
            text += f", cut at {', '.join(f'{cut:g}' for cut in measure.cuts)}"
        codes = codes_cell(study, _lists_of(selections))
        details = "\n".join(filter(None, [sql_of(*selections), codes.details]))
        return Cell(f"{text}. {codes.pattern}", details=details)
    if variable and (variable.cases or variable.sql):
        return _variable_cell(study, variable)
    if condition:
        return Cell(describe_source(study, condition), details=condition.sql or "")
    return Cell("Completed years at entry" if name == "age" else "As recorded")


def _names_behind(
    study: Study, names: list[str], expressions: list[str | None], known: Container[str]
) -> list[str]:
    """What these read, and so on, but no further than those that are `known`."""
    found = list(
        dict.fromkeys([*names, *(definition_of(study, n) for n in columns_of(expressions))])
    )
    for name in found:
        for column in () if name in known else columns_of(expressions_of(study, name)):
            if (each := definition_of(study, column)) not in found:
                found.append(each)
    return found


def _tables_of(study: Study) -> dict[str, str]:
    """For each variable or condition that a report defines, that report's title."""
    titles: dict[str, str] = {}
    for report in study.reports.values():
        if isinstance(report, VariableReport):
            titles |= dict.fromkeys(report.variables, report.title)
        elif report.show == "conditions":
            titles |= dict.fromkeys(study.conditions, report.title)
    return titles


def add_terms(
    table: Table,
    study: Study,
    names: Iterable[str],
    expressions: Iterable[str | None] = (),
    *,
    column: int = 0,
    codelists: Iterable[str] = (),
) -> Table:
    """Completes a table that defines `names` and quotes `expressions`.

    It gains a row for each term that they use, with the definition in `column`, and its footnotes.
    """
    names, expressions = list(names), list(expressions)
    elsewhere = {name: title for name, title in _tables_of(study).items() if name not in names}
    behind = _names_behind(study, names, expressions, elsewhere)
    for name in behind:
        if name not in names and (any(expressions_of(study, name)) or selections_of(study, name)):
            cells = [Cell()] * len(table.columns)
            cells[column] = (
                Cell(f"See {elsewhere[name]}") if name in elsewhere else column_cell(study, name)
            )
            label = term_of(study, {}, name).words.removeprefix("the ")
            table.rows.append(Row(capitalised(label), cells, TERMS))
    selections = (
        each for name in behind if name not in elsewhere for each in selections_of(study, name)
    )
    table.notes += _notes(study, table, study.with_included([*codelists, *_lists_of(selections)]))
    return table


def _notes(study: Study, table: Table, codelists: list[str]) -> list[str]:
    cells = [cell for row in table.rows for cell in row.cells]
    wording = " ".join(map(str, cells))
    notes = ["* marks a code that covers those below it."] if "*" in wording else []
    notes += filter(None, (study.codelists[name].note for name in codelists))
    notes += _parameter_notes(study, wording)
    if any(cell.details for cell in cells):
        notes.append("The web page has the SQL and the whole lists, and a review of each list.")
    return notes


def _parameter_notes(study: Study, wording: str) -> list[str]:
    values = dict(study.parameters)
    cohorts = {name: study.cohort(name) for name in study.cohorts}
    own = [name for name, each in cohorts.items() if each.index or entry_is_index(study, each)]
    if own:
        values[INDEX_DATE] = f"each entry's own date in {listing(own, 20)}"
        if len(own) < len(cohorts) and INDEX_DATE in study.parameters:
            values[INDEX_DATE] = (
                f"{values[INDEX_DATE]}, and otherwise {study.parameters[INDEX_DATE]}"
            )
        elif len(own) < len(cohorts):
            values[INDEX_DATE] = f"{values[INDEX_DATE]}. In other cohorts windows do not end there"
    terms = {term_of(study, {}, name).words: value for name, value in values.items()}
    used = [f"{words} is {value}" for words, value in terms.items() if words in wording.lower()]
    return [f"{capitalised('; '.join(used))}."] if used else []

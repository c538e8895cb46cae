"""Tables written from the study's definitions, so that they cannot drift."""

from epimart.marts.analyses import analysis_types
from epimart.marts.cohorts.conditions import condition_label, sentence
from epimart.marts.cohorts.definitions import add_terms, codes_cell, column_cell, sql_of
from epimart.marts.cohorts.people import label_of
from epimart.marts.cohorts.wording import (
    capitalised,
    describe_measure,
    describe_rule,
    plain_words,
    window_of,
)
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Row, Table, count, text_columns
from epimart.marts.plan import Plan
from epimart.marts.study import Study


def condition_table(plan: Plan, _reader: Reader) -> Table:
    study = plan.study
    if any(condition.rules for condition in study.conditions.values()):
        return _rule_table(study)
    for kind in analysis_types().values():
        if table := kind.condition_table(study):
            return table
    rows = [Row(condition_label(study, n), [column_cell(study, n)]) for n in study.conditions]
    return add_terms(Table("Condition", text_columns("Definition"), rows), study, study.conditions)


def _rule_table(study: Study) -> Table:
    rows = []
    for name, condition in study.conditions.items():
        heading = condition_label(study, name)
        for number_, rule in enumerate(condition.windowed_rules, 1):
            cells = [
                Cell(rule.certainty),
                Cell(describe_rule(study, name, rule)),
                Cell(capitalised(window_of(study, name, rule)), details=sql_of(*rule.tests())),
                codes_cell(study, [codelist for test in rule.tests() for codelist in test.codes]),
            ]
            rows.append(Row(rule.label or f"Rule {number_}", cells, heading))
        if not condition.rules:
            rows.append(
                Row(heading, [Cell("high"), column_cell(study, name), Cell(), Cell()], heading)
            )
    notes = ["Any one rule is enough. A person's certainty is the highest met."]
    columns = text_columns("Certainty", "Requirement", "Dates", "Codes")
    return add_terms(Table("Evidence", columns, rows, notes), study, study.conditions, column=1)


def measure_table(plan: Plan, _reader: Reader) -> Table:
    study = plan.study
    rows = [
        Row(
            measure.label or sentence(name),
            [
                Cell(describe_measure(study, measure)),
                Cell(capitalised(window_of(study, name, measure)), details=sql_of(measure)),
                codes_cell(study, measure.codes),
            ],
        )
        for name, measure in study.measures.items()
    ]
    columns = text_columns("Definition", "Dates", "Codes")
    return add_terms(Table("Measure", columns, rows), study, study.measures)


def variable_table(study: Study, names: list[str]) -> Table:
    """One with cases is a decision table."""
    rows, words = [], plain_words(study)
    for name in names:
        variable, label = study.variables[name], label_of(study, None, name)
        if not variable.cases:
            rows.append(Row(label, [column_cell(study, name)]))
            continue
        heading = f"{label}: the first step that holds decides"
        for step, case in enumerate(variable.cases, 1):
            cell = Cell(capitalised(words.condition(case.when)), details=case.when)
            rows.append(Row(f"{step}. {case.level}", [cell], heading))
        last = f"{len(variable.cases) + 1}. {variable.otherwise or 'missing'}"
        rows.append(Row(last, [Cell("Otherwise")], heading))
    return add_terms(Table("Level or term", text_columns("Definition"), rows), study, names)


def codelist_table(plan: Plan, reader: Reader) -> Table | None:
    if "event" not in plan.loaded.tables:
        return None
    counts = {
        "codes": "Codes",
        "events": "Events",
        "people": "People",
        "not_compared": "Results not compared",
    }
    codelists = plan.study.codelists
    rows = [
        Row(
            capitalised(codelists[record["codelist"]].label or sentence(record["codelist"])),
            [Cell(record["system"]), *(count(key, record[key]) for key in counts)],
        )
        for record in reader.read("select * from results.codelist_match order by codelist")
    ]
    note = (
        "Events of any date are counted. A result is not compared with thresholds if it is not a "
        "number, or is in a unit that the list does not know."
    )
    return Table("Codelist", [*text_columns("System"), *map(Column, counts.values())], rows, [note])


TABLES = {"conditions": condition_table, "measures": measure_table, "codelists": codelist_table}

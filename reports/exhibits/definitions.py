"""Tables written from the study's definitions, so that they cannot drift."""

from epimart.marts.analyses import analysis_types
from epimart.marts.cohorts.conditions import condition_label, sentence
from epimart.marts.cohorts.wording import (
    codes_of,
    describe_measure,
    describe_rule,
    describe_source,
    parameter_notes,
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
    rows = [
        Row(condition_label(study, name), [Cell(describe_source(condition))])
        for name, condition in study.conditions.items()
    ]
    return Table("Condition", text_columns("Definition"), rows)


def _rule_table(study: Study) -> Table:
    rows = []
    for name, condition in study.conditions.items():
        heading = condition_label(study, name)
        for number_, rule in enumerate(condition.windowed_rules, 1):
            texts = (
                rule.certainty,
                describe_rule(study, name, rule),
                window_of(study, name, rule),
                codes_of(study, [codelist for test in rule.tests() for codelist in test.codes]),
            )
            rows.append(Row(rule.label or f"Rule {number_}", [*map(Cell, texts)], heading))
        if not condition.rules:
            texts = ("high", condition.sql or "As recorded", "", "")
            rows.append(Row(heading, [*map(Cell, texts)], heading))
    notes = ["Any one rule is enough. A person's certainty is the highest met. * marks a prefix."]
    columns = text_columns("Certainty", "Requirement", "Dates", "Codes")
    return Table("Evidence", columns, rows, notes + parameter_notes(study, rows))


def measure_table(plan: Plan, _reader: Reader) -> Table:
    study = plan.study
    rows = [
        Row(
            measure.label or sentence(name),
            [
                Cell(describe_measure(study, measure)),
                Cell(window_of(study, name, measure)),
                Cell(codes_of(study, measure.codes)),
            ],
        )
        for name, measure in study.measures.items()
    ]
    columns = text_columns("Definition", "Dates", "Codes")
    return Table("Measure", columns, rows, parameter_notes(study, rows))


def _capitalised(label: str) -> str:
    """Labels are written to go inside a sentence. A name such as eGFR stays as it is."""
    return label[0].upper() + label[1:] if label[1:2] == label[1:2].lower() else label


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
            _capitalised(codelists[record["codelist"]].label or sentence(record["codelist"])),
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

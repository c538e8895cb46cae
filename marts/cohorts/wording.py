"""Rules and measures in words, for the evidence view and for tables of definitions."""

import re
from collections.abc import Mapping

from epimart.marts.cohorts.baseline import ends_at_index, entry_is_index
from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.errors import listing
from epimart.marts.exhibits.table import Row
from epimart.marts.sqltext import columns_in
from epimart.marts.study import Study
from epimart.marts.study.people import Condition
from epimart.marts.study.rules import Measure, Rule, Selection

_SIGNS = {"above": ">", "at_least": "≥", "below": "<", "at_most": "≤"}
_TAKES = {
    "any": "Any",
    "first_date": "Date of the first",
    "last_date": "Date of the last",
    "days": "Number of days with a",
    "categories": "Number of categories of",
    "latest_category": "Category of the latest",
    "latest_value": "Value of the latest",
    "highest_value": "Highest value of any",
    "last_episode_start": "Start of the latest episode of any",
}
MOST_CODES_SHOWN = 12


def describe_events(study: Study, selection: Selection) -> str:
    names = [study.codelists[name].label or name.replace("_", " ") for name in selection.codes]
    words = [f"record of {' or '.join(names)}"]
    if selection.category:
        words.append(f"({', '.join(selection.category)})")
    lists = [study.codelists[name] for name in study.lists_in(selection.codes)]
    unit = next((each.unit[0] for each in lists if each.unit and not each.derive), "")
    limits = (
        f"{_SIGNS[key]} {value:g} {unit}".strip() for key, value in selection.thresholds.items()
    )
    words.append(" and ".join(limits).replace(" %", "%"))
    if selection.source:
        words.append(f"from {' or '.join(selection.source)}".replace("_", " "))
    if selection.position:
        words.append(
            "in position 1"
            if selection.position == 1
            else f"in positions 1 to {selection.position}"
        )
        if selection.unranked:
            words.append("where one is recorded")
    if selection.where:
        words.append(f"where {selection.where}")
    return " ".join(filter(None, words))


def describe_rule(study: Study, name: str, rule: Rule) -> str:
    """`name` is its condition's."""

    def part(each: Rule) -> str:
        text = describe_rule(study, name, each.within(rule.since, rule.until))
        window = ""
        if each.since or each.until:
            window = f", {window_of(study, name, each.within(rule.since, rule.until))}"
        return f"({text[0].lower()}{text[1:]}{window})"

    if rule.negated:
        return f"Not {part(rule.negated)}"
    if rule.parts:
        return (" and " if rule.all_of else " or ").join(map(part, rule.parts))
    events = describe_events(study, rule)
    weights = "".join(f", {drug} counting as {n}" for drug, n in rule.drug_weights.items())
    drugs = f"{rule.drugs or 1} or more drugs"
    if weights:
        drugs += f"{weights},"
    gaps = (
        "in all"
        if rule.allowed_gap_days is None
        else f"with no gap over {rule.allowed_gap_days} days"
    )
    within = "" if rule.within_days is None else f", at most {rule.within_days} days apart"
    return {
        "any": f"Any {events}",
        "count": f"A {events} on {rule.times} days{within}",
        "latest": f"The latest result is a {events}",
        "run": f"A {events}, in an unbroken run of over {rule.consecutive_over_days} days",
        "drugs": f"A {events} for {drugs} on one day",
        "coverage": f"A {events} for {drugs} covering over {rule.covered_over_days} days {gaps}",
    }[rule.method]


def describe_measure(study: Study, measure: Measure) -> str:
    gap = measure.episode_gap_days
    return f"{_TAKES[measure.take]} {describe_events(study, measure)}" + (
        f"; over {gap} days without one end an episode" if gap else ""
    )


def describe_source(condition: Condition) -> str:
    """For a condition that has no rules."""
    return "; ".join(condition.causes) or condition.sql or "As recorded"


def in_words(sql: str, parameters: Mapping[str, object]) -> str:
    """A parameter's value or a plain date, or else the SQL as it is."""
    return re.sub(r"(?i)\bdate '([\d-]+)'", r"\1", str(parameters.get(sql.strip(), sql)))


def _window(since: str | None, until: str | None) -> str:
    ends = {"from": since, "to": until}
    words = " ".join(f"{word} {date}" for word, date in ends.items() if date not in (None, "null"))
    return words.replace("interval ", "")


def window_of(study: Study, name: str, selection: Selection) -> str:
    """`name` is that of the measure or condition."""
    until = selection.until or (INDEX_DATE if ends_at_index(study, name) else None)
    return _window(selection.since, until) or "any time"


def describe_choice(study: Study, selection: Selection) -> str:
    """For events that are no part of a baseline, and so have only the window that they state."""
    window = in_words(_window(selection.since, selection.until), {})
    return f"{describe_events(study, selection)} {window}".strip()


def codes_of(study: Study, names: list[str]) -> str:
    texts = []
    for codelist in (study.codelists[name] for name in study.lists_in(names)):
        inline = [
            *codelist.codes,
            *(code for each in codelist.categories.values() for code in each),
        ]
        star = "*" if codelist.match == "prefix" else ""
        codes = [code + star for code in dict.fromkeys(inline)] + [*filter(None, [codelist.file])]
        text = f"{codelist.system} {listing(codes, MOST_CODES_SHOWN)}"
        if codelist.exclude:
            text += f" but not {', '.join(codelist.exclude)}"
        texts.append(text + (f" ({codelist.result[0]})" if codelist.result else ""))
    return "; ".join(texts)


def describe_column(study: Study, name: str) -> str:
    """A column's definition, followed by those of the columns that it is made from."""
    uses: list[str] = []
    if measure := study.measures.get(name):
        window = window_of(study, name, measure)
        return f"{describe_measure(study, measure)}, {window} ({codes_of(study, measure.codes)})"
    condition, variable = study.conditions.get(name), study.variables.get(name)
    if condition and condition.rules:
        return "; or ".join(
            f"{describe_rule(study, name, rule)}, {window_of(study, name, rule)} "
            f"({codes_of(study, [each for test in rule.tests() for each in test.codes])})"
            for rule in condition.windowed_rules
        )
    if variable and variable.cases:
        text = "; ".join(f"{case.level} if {case.when}" for case in variable.cases)
        text += f"; otherwise {variable.otherwise or 'missing'}"
        uses = [column for case in variable.cases for column in columns_in(case.when)]
    elif sql := (variable and variable.sql) or (condition and condition.sql):
        text = sql + (
            f", cut at {listing(f'{cut:g}' for cut in variable.cuts)}"
            if variable and variable.cuts
            else ""
        )
        uses = columns_in(sql)
    else:
        return "Completed years at entry" if name == "age" else "As recorded"
    defined = [
        n
        for n in dict.fromkeys(uses)
        if n != name and n in {*study.measures, *study.variables, *study.conditions}
    ]
    return ". ".join([text, *(f"{each}: {describe_column(study, each)}" for each in defined)])


def parameter_notes(study: Study, rows: list[Row]) -> list[str]:
    """What the parameters in a table of definitions stand for."""
    wording = " ".join(str(cell) for row in rows for cell in row.cells)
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
    used = [f"{name} is {value}" for name, value in values.items() if name in wording]
    return [f"Parameters: {'; '.join(used)}."] if used else []

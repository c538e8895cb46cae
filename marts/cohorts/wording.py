"""Rules, measures and expressions in words, for the evidence view, the methods and definitions."""

import datetime
from collections.abc import Mapping
from functools import partial

from epimart.marts.cohorts.baseline import ends_at_index
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.dependencies import INDEX_DATE, definition_of
from epimart.marts.cohorts.plain_words import PlainWords, Term
from epimart.marts.errors import counted
from epimart.marts.study import Study
from epimart.marts.study.codelists import Codelist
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
_DATE_TAKES = ("first_date", "last_date", "last_episode_start")
_SYSTEMS = {
    **{"icd10": "ICD-10", "icd9": "ICD-9", "opcs4": "OPCS-4", "snomed": "SNOMED CT", "dmd": "dm+d"},
    **{name: name.upper() for name in ("atc", "bnf", "loinc", "ctv3", "omop", "cvx")},
}
# An event's own columns, and some of a person's.
_COLUMNS = {
    **{
        name: f"its {name}"
        for name in ("code", "category", "source", "position", "value", "result")
    },
    **{
        "date": "the record's date",
        "death_date": "the day of death",
        "birth_date": "the date of birth",
    },
}
MOST_CODES_SHOWN = 15


def capitalised(text: str) -> str:
    """A name such as eGFR stays as it is."""
    return text[:1].upper() + text[1:] if text[1:2] == text[1:2].lower() else text


def _within_sentence(label: str) -> str:
    """A name such as HbA1c stays as it is."""
    rest = label.partition(" ")[0][1:]
    return label[:1].lower() + label[1:] if rest == rest.lower() else label


def system_name(system: str) -> str:
    return _SYSTEMS.get(system, system)


def codelist_title(study: Study, name: str) -> str:
    codelist = study.codelists[name]
    title = capitalised(codelist.label or sentence(name))
    return f"{title} ({system_name(codelist.system)})" if codelist.system else title


def _is_date(study: Study, name: str, within: tuple[str, ...]) -> bool:
    if name in study.measures:
        return study.measures[name].take in _DATE_TAKES
    if name in study.parameters:
        return isinstance(study.parameters[name], datetime.date)
    variable = study.variables.get(name)
    if variable and variable.sql and not variable.cuts and name not in within:
        return PlainWords(lambda n: Term(n, _is_date(study, n, (*within, name)))).is_date(
            variable.sql
        )
    return name == "date" or name.endswith("_date") or name.startswith("enrolled_")


def term_of(study: Study, values: Mapping[str, object], name: str) -> Term:
    """Those among `values` are given by their value."""
    is_date, condition = _is_date(study, name, ()), definition_of(study, name)
    if name in values:
        return Term(str(values[name]), is_date)
    if name != condition and is_date:
        certainty = " with high certainty" if name.endswith("_high_date") else ""
        return Term(f"the day that {term_of(study, {}, condition).words} was met{certainty}", True)
    declared = study.variables.get(name) or study.measures.get(name) or study.conditions.get(name)
    words = (
        _within_sentence(declared.label) if declared and declared.label else name.replace("_", " ")
    )
    if name in _COLUMNS and not declared:
        return Term(_COLUMNS[name], is_date)
    if is_date:
        one = words.removeprefix("first ").removeprefix("last ")
        article = "an" if one[:1] in tuple("aeiouAEIOU") else "a"
        return Term(f"the {words}", True, f"there is {article} {one}", f"there is no {one}")
    if isinstance(declared, Measure) and declared.take == "any":
        return Term(words, False, f"there is a record of {words}", f"there is no record of {words}")
    if name in study.conditions:
        return Term(words, False, f"the person has {words}", f"the person does not have {words}")
    return Term(words)


def plain_words(study: Study, values: Mapping[str, object] | None = None) -> PlainWords:
    return PlainWords(partial(term_of, study, values or {}))


def in_words(study: Study, sql: str, parameters: Mapping[str, object]) -> str:
    """With the value of each of these parameters."""
    return plain_words(study, parameters).value(sql)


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
        words.append(f"(where {plain_words(study).condition(selection.where)})")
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
        f" (an episode ends after {gap} days without one)" if gap else ""
    )


def describe_source(study: Study, condition: Condition) -> str:
    """For a condition that has no rules."""
    words = capitalised(plain_words(study).condition(condition.sql)) if condition.sql else ""
    return "; ".join(condition.causes) or words or "As recorded"


def _window(study: Study, since: str | None, until: str | None) -> str:
    ends = {"from": since, "to" if since not in (None, "null") else "up to": until}
    words = plain_words(study)
    return " ".join(
        f"{end} {words.value(sql)}" for end, sql in ends.items() if sql and sql != "null"
    )


def window_of(study: Study, name: str, selection: Selection) -> str:
    """`name` is that of the measure or condition."""
    until = selection.until or (INDEX_DATE if ends_at_index(study, name) else None)
    return _window(study, selection.since, until) or "at any time"


def describe_choice(study: Study, selection: Selection) -> str:
    """For events that are no part of a baseline, and so have only the window that they state."""
    window = _window(study, selection.since, selection.until)
    return f"{describe_events(study, selection)} {window}".strip()


def _codes_in(codelist: Codelist, most: float) -> str:
    system = system_name(codelist.system or "")
    listed = [*codelist.codes, *(code for each in codelist.categories.values() for code in each)]
    codes = [code + "*" * (codelist.match == "prefix") for code in dict.fromkeys(listed)]
    parts = []
    if codes:
        is_short = len(codes) <= most
        named = f"local code{'s' * (len(codes) > 1)}" if system == "local" else system
        parts.append(
            f"{named} {', '.join(codes)}" if is_short else counted(len(codes), f"{system} code")
        )
    if files := [name for name in (codelist.file, *codelist.data_file) if name]:
        names = (name.replace("\\", "/").rpartition("/")[2] for name in files)
        parts.append(f"the {system} codes in {', '.join(names)}")
    text = " and ".join(parts)
    if codelist.exclude:
        text += f", but not {', '.join(codelist.exclude)}"
    results = codelist.result[:1] if most <= MOST_CODES_SHOWN else codelist.result
    return text + (f" ({', '.join(results)})" if results else "")


def codes_of(study: Study, names: list[str], most: float = MOST_CODES_SHOWN) -> str:
    """A list with over `most` codes gives only their number."""
    lists: list[Codelist] = []
    for each in (study.codelists[name] for name in study.lists_in(names)):
        if (
            lists
            and _is_plain(each)
            and _is_plain(last := lists[-1])
            and (each.system, each.match) == (last.system, last.match)
        ):
            lists[-1] = last.model_copy(update={"codes": [*last.codes, *each.codes]})
        else:
            lists.append(each)
    return "; ".join(_codes_in(each, most) for each in lists)


def _is_plain(codelist: Codelist) -> bool:
    return not codelist.given("categories", "file", "data_file", "exclude", "result")

"""Tables of outcomes after exposure: rates, sources, definitions and what was left out."""

import math
from functools import partial
from itertools import groupby
from operator import itemgetter

from epimart.marts.analyses.exposure.plan import EVERYONE, EXCESS_STRATA, HISTORY, ExposurePlan
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.definitions import add_terms, codes_cell, column_cell
from epimart.marts.cohorts.people import label_of
from epimart.marts.cohorts.wording import capitalised, describe_measure, plain_words
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import MOST_VENN_SETS, Venn, Venns
from epimart.marts.exhibits.notes import poisson_note, reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Row,
    Table,
    count,
    counted,
    number,
    text_columns,
    with_limits,
    with_percent,
)

LONGER_PERIODS = "Use longer periods"


def outcome_labels(plan: ExposurePlan) -> dict[str, str]:
    return {outcome.name: outcome.label for outcome in plan.outcomes}


def subgroup_labels(plan: ExposurePlan) -> dict[str, str]:
    labels = {each.name: each.label for each in plan.subgroups}
    return {HISTORY: "Earlier record of the outcome", **labels}


def period_label(period: str) -> str:
    return "Before or without" if period == "unexposed" else f"Days {period}"


def period_rate_table(plan: ExposurePlan, reader: Reader) -> Table:
    records = reader.read(
        "select * from results.period_rate join reference.outcome using (outcome) order by "
        "outcome_order, period_order"
    )
    rows = [
        Row(
            period_label(each["period"]),
            [
                count("events", each["events"]),
                number("person_years", each["person_years"]),
                with_limits("rate", (each["rate"], each["lower"], each["upper"]), 0),
            ],
            each["label"],
        )
        for each in records
    ]
    labels = ("Events", "Person-years", f"Rate per 100,000 person-years ({reader.interval})")
    notes = [
        f"Periods are collapsed where a closed one has no events. "
        f"{poisson_note(plan.subjects.study.settings)}",
        *reason_notes(records),
    ]
    return Table(
        f"Time since {plan.spec.label}",
        [*map(Column, labels)],
        rows,
        notes,
        to_coarsen=LONGER_PERIODS,
    )


def source_table(plan: ExposurePlan, reader: Reader) -> Table:
    records = reader.read(
        "select * from results.outcome_source join reference.outcome using (outcome) order "
        "by outcome_order, sources"
    )
    rows = [
        Row(
            sentence(each["sources"]),
            [with_percent(counted("people", each["people"]), each["percent"], 1)],
            each["label"],
        )
        for each in records
    ]
    note = (
        "Each person with the outcome is counted once, under all the sources that recorded it "
        "during follow-up."
    )
    venns = [_venn(label, list(same)) for label, same in groupby(records, itemgetter("label"))]
    drawn = [each for each in venns if len(each.sets) <= MOST_VENN_SETS]
    if left_out := [each.title for each in venns if each not in drawn]:
        note += (
            f" With over {MOST_VENN_SETS} sources, these have no diagram: {', '.join(left_out)}."
        )
    figure = Venns(drawn) if drawn else None
    return Table("Recorded in", [Column("People, n (%)")], rows, [note], figure)


def _venn(title: str, records: list[Record]) -> Venn:
    listed = [each for each in records if each["sources"] != UNLISTED]
    regions = {
        frozenset(each["sources"].split(" + ")) - {"other evidence"}: each["people"]
        for each in listed
    }
    # Any combination that is not listed may be one that few people have.
    otherwise = 0 if len(listed) == len(records) else math.nan
    return Venn(title, sorted(frozenset().union(*regions)), regions, otherwise)


def outcome_definition_table(plan: ExposurePlan, reader: Reader) -> Table:
    study = plan.subjects.study
    counts = {
        each["outcome"]: each for each in reader.read("select * from results.outcome_attrition")
    }
    rows, words = [], plain_words(study)
    for outcome in plan.outcomes:
        spec = outcome.spec
        onset = describe_measure(study, study.measures[f"{outcome.name}_first"])
        reasons = [] if spec.keeps_history else ["there is any earlier record"]
        if spec.exclude_since:
            reasons = [f"there is an earlier record, from {words.value(spec.exclude_since)}"]
        if spec.exclude:
            reasons.append(words.condition(spec.exclude))
        cells = [
            Cell(
                capitalised(words.value(spec.date)) if spec.date else onset, details=spec.date or ""
            ),
            codes_cell(study, spec.codes),
            Cell(
                capitalised(", or ".join(reasons) or "never"),
                details="\n".join(filter(None, [spec.exclude_since, spec.exclude])),
            ),
            count("people", counts[outcome.name]["remaining"]),
        ]
        rows.append(Row(outcome.label, cells, spec.heading or ""))
    columns = [*text_columns("Onset", "Codes", "Excluded if"), Column("People at risk")]
    specs = [each.spec for each in plan.outcomes]
    return add_terms(
        Table("Outcome", columns, rows),
        study,
        (),
        (sql for each in specs for sql in (each.date, each.exclude, *each.expressions)),
        codelists=(name for each in specs for name in each.codes),
    )


def _form_of(plan: ExposurePlan, name: str) -> str:
    if not (predictor := plan.predictors.get(name)):
        return "Not supplied" if name in plan.absent else "Stratum"
    if predictor.levels is not None:
        return "Categories"
    return "Spline" if predictor.knots else "Linear"


def covariate_table(plan: ExposurePlan, reader: Reader) -> Table:
    study = plan.subjects.study
    names = dict.fromkeys([*plan.spec.covariates, *plan.spec.strata])
    rows = [
        Row(
            label_of(study, plan.subjects.people, name),
            [Cell(_form_of(plan, name)), column_cell(study, name)],
        )
        for name in names
    ]
    table = Table("Covariate", text_columns("Enters as", "Definition"), rows)
    return add_terms(table, study, names, column=1)


def omission_table(plan: ExposurePlan, reader: Reader) -> Table:
    outcomes, subgroups = outcome_labels(plan), subgroup_labels(plan)
    analyses = reader.read(
        f"select * from results.exposure_analysis where subgroup <> '{EXCESS_STRATA}' "
        "order by outcome_order, subgroup_order, level_order"
    )
    label = partial(label_of, plan.subjects.study, plan.subjects.people)
    dropped = reader.read(
        "select * from results.dropped_confounder order by analysis, reason, variable"
    )
    reasons = {each["reason"] for each in analyses} - {None}
    shown = list(dict.fromkeys(each["subgroup"] for each in analyses))
    shown.sort(key=[EVERYONE, *subgroups].index)
    rows = []
    for outcome, same in groupby(analyses, itemgetter("outcome")):
        own = list(same)
        cells = [_levels_analysed([a for a in own if a["subgroup"] == name]) for name in shown]
        lines = []
        for analysis in own:
            title = f"{subgroups.get(analysis['subgroup'])}: {analysis['level']}"
            lost = [each for each in dropped if each["analysis"] == analysis["analysis"]]
            texts = [
                f"{', '.join(label(each['variable']) for each in names)} ({reason})"
                for reason, names in groupby(lost, itemgetter("reason"))
            ]
            lines.append(("Overall" if analysis is own[0] else title, "; ".join(texts)))
        details = "\n".join(f"{title}. Dropped: {text}" for title, text in lines if text)
        rows.append(Row(outcomes[outcome], [*cells, Cell(lines[0][1], details=details)]))
    columns = [Column(subgroups.get(name, "Overall"), "Analysed", True) for name in shown]
    notes = [
        f"An outcome or a level of a subgroup is not analysed if it has {reason}."
        for reason in reasons
    ]
    notes.append("The web page names the levels, and the confounders dropped in each subgroup.")
    return Table("Outcome", [*columns, *text_columns("Confounders dropped overall")], rows, notes)


def _levels_analysed(levels: list[Record]) -> Cell:
    failed = [each["level"] for each in levels if each["reason"]]
    if not levels or len(failed) in (0, len(levels)):
        return Cell("" if not levels else "no" if failed else "yes")
    text = f"{len(levels) - len(failed)} of {len(levels)}"
    return Cell(text, details=f"Not analysed: {', '.join(failed)}")

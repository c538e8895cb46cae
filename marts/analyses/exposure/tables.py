"""Tables of outcomes after exposure: rates, sources, definitions and what was left out."""

from functools import partial
from itertools import groupby
from operator import itemgetter

from epimart.marts.analyses.exposure.plan import EXCESS_STRATA, HISTORY, ExposurePlan
from epimart.marts.cohorts.conditions import sentence
from epimart.marts.cohorts.people import label_of
from epimart.marts.cohorts.wording import (
    codes_of,
    describe_column,
    describe_measure,
    parameter_notes,
)
from epimart.marts.exhibits.notes import poisson_note, reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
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
    return Table("Recorded in", [Column("People, n (%)")], rows, [note])


def outcome_definition_table(plan: ExposurePlan, reader: Reader) -> Table:
    study = plan.subjects.study
    counts = {
        each["outcome"]: each for each in reader.read("select * from results.outcome_attrition")
    }
    rows = []
    for outcome in plan.outcomes:
        spec = outcome.spec
        earlier = "" if spec.keeps_history else "any earlier record"
        if spec.exclude_since:
            earlier = f"an earlier record from {spec.exclude_since.replace('interval ', '')}"
        texts = (
            spec.date or describe_measure(study, study.measures[f"{outcome.name}_first"]),
            codes_of(study, spec.codes),
            "; ".join(filter(None, [earlier, spec.exclude])) or "nobody",
        )
        rows.append(
            Row(
                outcome.label,
                [*map(Cell, texts), count("people", counts[outcome.name]["remaining"])],
                spec.heading or "",
            )
        )
    columns = [*text_columns("Onset", "Codes", "Excluded for"), Column("People at risk")]
    return Table("Outcome", columns, rows, ["* marks a prefix.", *parameter_notes(study, rows)])


def _form_of(plan: ExposurePlan, name: str) -> str:
    if not (predictor := plan.predictors.get(name)):
        return "Not supplied" if name in plan.absent else "Stratum"
    if predictor.levels is not None:
        return "Categories"
    return "Spline" if predictor.knots else "Linear"


def covariate_table(plan: ExposurePlan, reader: Reader) -> Table:
    study = plan.subjects.study
    rows = []
    for name in dict.fromkeys([*plan.spec.covariates, *plan.spec.strata]):
        cells = [Cell(_form_of(plan, name)), Cell(describe_column(study, name))]
        rows.append(Row(label_of(study, plan.subjects.people, name), cells))
    return Table(
        "Covariate",
        text_columns("Enters as", "Definition"),
        rows,
        parameter_notes(study, rows),
    )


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
    rows = []
    for outcome, same in groupby(analyses, itemgetter("outcome")):
        main, *others = same
        if main["reason"]:
            rows.append(
                Row("Every analysis", [Cell(f"Not analysed: {main['reason']}")], outcomes[outcome])
            )
            continue
        for subgroup, levels in groupby(
            (each for each in others if each["reason"]), itemgetter("subgroup")
        ):
            failed = list(levels)
            text = f"Not analysed: {', '.join(each['level'] for each in failed)} ({failed[0]['reason']})"
            rows.append(Row(subgroups[subgroup], [Cell(text)], outcomes[outcome]))
        for analysis in (main, *others):
            own = [each for each in dropped if each["analysis"] == analysis["analysis"]]
            texts = [
                f"{', '.join(label(each['variable']) for each in names)} ({reason})"
                for reason, names in groupby(own, itemgetter("reason"))
            ]
            title = (
                "Main analysis"
                if analysis is main
                else f"{subgroups[analysis['subgroup']]}: {analysis['level']}"
            )
            if texts:
                rows.append(Row(title, [Cell(f"Dropped: {'; '.join(texts)}")], outcomes[outcome]))
    return Table("Analysis", text_columns("What was left out, and why"), rows)

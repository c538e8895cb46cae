"""Hazard ratios and excess risk by time since exposure."""

from collections import defaultdict
from itertools import groupby
from operator import itemgetter

from epimart.marts.analyses.common.regression_tables import TEST_COLUMNS, cells_of_test
from epimart.marts.analyses.exposure.plan import EVERYONE, EXCESS_STRATA, ExposurePlan
from epimart.marts.analyses.exposure.tables import (
    LONGER_PERIODS,
    outcome_labels,
    period_label,
    subgroup_labels,
)
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Lines, Panel, RatioSeries, Series
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    UNLISTED,
    Cell,
    Column,
    Row,
    Table,
    number,
    rescaled,
    with_limits,
)

MODELS = {"crude": "Crude", "minimal": "Minimally adjusted", "maximal": "Maximally adjusted"}
OVERALL = "overall"
NOTHING = "No analysis has enough events."
_ORDER = "order by outcome_order, subgroup_order, level_order, period_order"
# Each panel's title, then each of its lines' points.
Panels = dict[str, dict[str, list[Record]]]


def _ratio(record: Record) -> Cell:
    return with_limits("hr", (record["hr"], record["lower"], record["upper"]), 2)


def _model_note(plan: ExposurePlan) -> str:
    spec = plan.spec
    note = f"Cox regression on calendar time, against time before or without {spec.label}. "
    note += f"Minimally adjusted: {', '.join(spec.minimal) or 'no covariate'}"
    if spec.strata:
        note += f", stratified by {', '.join(spec.strata)}"
    note += ". Maximally adjusted: the other confounders too"
    if spec.propensity_knots:
        note += ", and a spline of the propensity score"
    if spec.controls_per_case:
        note += f". {spec.controls_per_case} controls were sampled for each case"
    return f"{note}."


def effect_table(plan: ExposurePlan, reader: Reader) -> Table:
    labels = outcome_labels(plan)
    records = reader.read(
        f"select * from results.period_effect where subgroup = '{EVERYONE}' {_ORDER}"
    )
    rows = []
    panels: Panels = defaultdict(lambda: {MODELS[model]: [] for model in ("maximal", "minimal")})
    for (outcome, period), same in groupby(records, itemgetter("outcome", "period")):
        models = {each["model"]: each for each in same}
        rows.append(
            Row(
                period_label(period),
                [_ratio(models[m]) if m in models else Cell() for m in MODELS],
                labels[outcome],
            )
        )
        for model in models.keys() - {"crude"}:
            panels[labels[outcome]][MODELS[model]].append(models[model])
    columns = [Column(label, f"Hazard ratio ({reader.interval})") for label in MODELS.values()]
    table = Table("Time", columns, rows, _effect_notes(plan, records))
    return _with_figure(plan, reader, table, panels, has_one_legend=True)


def subgroup_table(plan: ExposurePlan, reader: Reader) -> Table:
    outcomes, subgroups = outcome_labels(plan), subgroup_labels(plan)
    records = reader.read(
        "select * from results.period_effect where model = 'maximal' "
        f"and subgroup <> '{EXCESS_STRATA}' {_ORDER}"
    )
    divided = {each["outcome"] for each in records if each["subgroup"] != EVERYONE}
    records = [each for each in records if each["outcome"] in divided]
    rows = []
    panels: Panels = defaultdict(lambda: defaultdict(list))
    for outcome, same in groupby(records, itemgetter("outcome")):
        overall, titles = [], []
        for each in same:
            if each["subgroup"] == EVERYONE:
                heading = f"{outcomes[outcome]}, {OVERALL}"
                overall.append(each)
            else:
                titles.append(f"{outcomes[outcome]}, by {subgroups[each['subgroup']].lower()}")
                heading = f"{titles[-1]}: {each['level']}"
                panels[titles[-1]][each["level"]].append(each)
            rows.append(Row(period_label(each["period"]), [_ratio(each)], heading))
        for title in titles:
            panels[title][OVERALL] = overall
    table = Table("Time", [Column(f"Maximally adjusted hazard ratio ({reader.interval})")], rows)
    if later := [each.label for each in plan.subgroups if each.after_exposure]:
        table.notes.append(
            f"{' and '.join(later)}: known only after exposure, so these ratios describe the people "
            "concerned, and are not effects of exposure."
        )
    table.notes += _effect_notes(plan, records)
    return _with_figure(plan, reader, table, panels, has_one_legend=False)


def _with_figure(
    plan: ExposurePlan, reader: Reader, table: Table, panels: Panels, *, has_one_legend: bool
) -> Table:
    table.to_coarsen = LONGER_PERIODS
    if panels:
        shapes = [
            Panel(title, [_ratio_series(label, points) for label, points in lines.items()])
            for title, lines in panels.items()
        ]
        axes = f"Days since {plan.spec.label}", f"Hazard ratio ({reader.interval})"
        table.figure = RatioSeries(shapes, *axes, has_one_legend, OVERALL)
    return table


def _effect_notes(plan: ExposurePlan, records: list[Record]) -> list[str]:
    return [_model_note(plan), *reason_notes(records)] if records else [NOTHING]


def _ratio_series(label: str, points: list[Record]) -> Series:
    shown = [point for point in points if point["hr"] and point["upper"]]
    # The open period has no middle, and is drawn a little past its start.
    days = [(p["first_day"] + (p["next_day"] or 1.3 * p["first_day"])) / 2 for p in shown]
    return Series(label, days, *([p[key] for p in shown] for key in ("hr", "lower", "upper")))


def spline_table(plan: ExposurePlan, reader: Reader) -> Table:
    records = reader.read(
        "select label, test.* from results.model_test as test join reference.outcome on analysis = outcome "
        "where model = 'maximal' order by outcome_order, variable"
    )
    rows = [
        Row(each["variable"].replace("_", " "), cells_of_test(each), each["label"])
        for each in records
    ]
    note = (
        "Wald tests of each spline's curved terms, in the maximal model. A small p favours the "
        "spline over a straight line."
    )
    return Table("Spline", [*TEST_COLUMNS], rows, [note if rows else NOTHING])


def excess_risk_table(plan: ExposurePlan, reader: Reader) -> Table | None:
    if not plan.has_excess_risk:
        return None
    records = reader.read(
        "select * from results.excess_risk join reference.outcome using (outcome) "
        "order by outcome_order, stratum <> 'all', stratum, day"
    )
    for record in records:
        record["excess"] = rescaled(record["excess_risk"], 100)
    days = [cut - 1 for cut in plan.spec.periods][-4:]
    rows = []
    panels: Panels = defaultdict(dict)
    for (outcome, stratum), same in groupby(records, itemgetter("label", "stratum")):
        points = panels[outcome][stratum] = list(same)
        excess = {point["day"]: point["excess"] for point in points}
        mark = "†" if points[0]["uses_overall_ratios"] and stratum != "all" else ""
        rows.append(
            Row(
                stratum + mark,
                [number("excess_percent", excess.get(day), 2) for day in days],
                outcome,
            )
        )
    notes = [
        "By life table, from maximally adjusted hazard ratios. All weights the strata by "
        "their share of exposed "
        "people. † Too few events for hazard ratios of its own, so the overall ones are used.",
        *reason_notes(records),
    ]
    columns = [Column(f"Day {day}", "Excess risk, percentage points") for day in days]
    if not rows:
        return Table("Stratum", columns, rows, [NOTHING])
    shapes = [
        Panel(
            title,
            [
                Series(stratum, [p["day"] for p in points], [p["excess"] for p in points])
                for stratum, points in lines.items()
                if stratum != UNLISTED
            ],
        )
        for title, lines in panels.items()
    ]
    axes = f"Days since {plan.spec.label}", "Excess risk (percentage points)"
    return Table(
        "Stratum",
        columns,
        rows,
        notes,
        Lines(shapes, *axes, overall="all"),
        f"{LONGER_PERIODS}, or fewer strata in excess_risk_by",
    )

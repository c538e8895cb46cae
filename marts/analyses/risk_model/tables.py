"""The risk model's tables by region, and the effect of leaving each condition out."""

from collections.abc import Callable
from itertools import groupby

from epimart.marts.analyses.risk_model.plan import RiskPlan
from epimart.marts.engines.engine import Record
from epimart.marts.errors import listing
from epimart.marts.exhibits.figures import Bars, Values
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Cell, Column, Number, Row, Table, number, with_percent
from epimart.marts.sqltext import literal


def count_unit(total: float) -> tuple[str, float]:
    """A unit in which the parts of this population keep a few digits."""
    if total >= 2e8:
        return "millions", 1e6
    return ("thousands", 1e3) if total >= 2e5 else ("people", 1)


def scaled(value: float | None, size: float) -> float | None:
    return None if value is None else value / size


def unmatched_notes(reader: Reader) -> list[str]:
    places = reader.read("select * from results.unmatched_location order by reason, location")
    return [
        f"Places with {reason}: "
        + listing(
            (
                f"{p['location']} (population {p['population']:,.0f})"
                if p["population"]
                else p["location"]
                for p in same
            ),
            20,
        )
        + "."
        for reason, same in groupby(places, lambda place: place["reason"])
    ]


def scenario_table(reader: Reader) -> Table:
    records = reader.read(
        "select total.*, heading from results.at_risk_by_region as total "
        "join reference.risk_scenario using (scenario) where purpose in ('base', 'high_risk') "
        "order by scenario_order, is_total, region"
    )
    population = max(record["population"] for record in records)
    unit, size = count_unit(population)
    decimals = 0 if population / size >= 5000 or size == 1 else 1
    rows = []
    for _, same in groupby(records, lambda record: record["scenario"]):
        regions = list(same)
        cells = [
            with_percent(
                Number(
                    f"high_risk_{unit}", scaled(region["high_risk"], size), decimals, 10**-decimals
                ),
                region["high_risk_percent"],
                1,
            )
            for region in regions
        ]
        rows.append(Row(regions[0]["label"], cells, regions[0]["heading"] or ""))
    columns = [Column(record["region"]) for record in records if record["scenario"] == "base"]
    note = (
        f"Values are {unit} (% of the population). People at high risk would need hospital "
        "admission if infected."
    )
    return Table("Scenario", columns, rows, [note, *unmatched_notes(reader)])


def increased_risk_table(reader: Reader, risk: RiskPlan, scenario: str) -> Table:
    measures = (
        "no_condition",
        "one_condition",
        "multiple_conditions",
        "increased_risk",
        "shielded",
    )
    percents = ", ".join(
        f"100 * {m} / nullif(region_population, 0) as {m}_percent" for m in measures
    )
    records = reader.read(
        f"select *, {percents} from results.at_risk_by_age where scenario = {literal(scenario)} "
        "order by span = 'all', age_start, is_total, region"
    )
    totals = [record for record in records if record["span"] == "all"]
    unit, size = count_unit(totals[-1]["region_population"])

    def rows(heading: str, measure: str, *spans: str, label: str = "") -> list[Row]:
        chosen = [record for record in records if record["span"] in spans]
        cell: Callable[[Record], Cell] = lambda record: with_percent(  # noqa: E731
            Number(unit, scaled(record[measure], size), 1), record[f"{measure}_percent"]
        )
        return [
            Row(
                label or (ages if span == "all" else f"{ages} years"),
                list(map(cell, same)),
                heading,
            )
            for (span, ages), same in groupby(
                chosen, lambda record: (record["span"], record["ages"])
            )
        ]

    body = rows("No conditions", "no_condition", "group", "all")
    if risk.model.multimorbidity_fraction:
        body += rows("One condition only", "one_condition", "group", "all")
        body += rows("Two or more conditions", "multiple_conditions", "group", "all")
    body += rows("At increased risk", "increased_risk", "all", label="At least one condition")
    body += rows("Older people with no conditions", "no_condition", "threshold")
    body += rows("At least one condition, plus older people with none", "shielded", "threshold")
    columns = [
        Column(f"{total['region']} (n={total['region_population'] / size:,.1f})")
        for total in totals
    ]
    notes = [f"Values are {unit} (% of the region's population).", *unmatched_notes(reader)]
    limits = next(each.limits for each in risk.scenarios if each.name == scenario)
    if limits != "central" and risk.lacking_limits:
        notes.append(
            f"The extracts lack {limits} limits for {' and '.join(risk.lacking_limits)}, so "
            "central values stand in for them, and this scenario is nearer the central one than "
            "it should be."
        )
    return Table("Group", columns, body, notes)


def left_out_table(reader: Reader) -> Table:
    records = reader.read(
        "select * from results.condition_influence "
        "order by scenario = 'base', increased_risk, scenario"
    )
    unit, size = count_unit(records[-1]["increased_risk"])
    records[-1]["label"] = "None (base case)"
    rows = [
        Row(
            record["label"],
            [
                number(unit, record["increased_risk"] / size, 1),
                number("percent", record["increased_risk_percent"], 1),
                number("change_percent", record["change_percent"], 1),
            ],
        )
        for record in records
    ]
    labels = (unit.capitalize(), "% of population", "% change")
    columns = [Column(label, "At increased risk") for label in labels]
    quantities: dict[str, Values] = {
        "Population at increased risk (%)": [each["increased_risk_percent"] for each in records],
        "Change from the base case (%)": [each["change_percent"] for each in records],
    }
    stub = "Condition left out"
    figure = Bars(quantities, [row.label for row in rows], stub, reference=len(rows) - 1)
    return Table(stub, columns, rows, [], figure)

"""The share of each place at risk, crude and age-standardised."""

from typing import Any

from epimart.marts.analyses.risk_model.plan import RiskPlan
from epimart.marts.analyses.risk_model.tables import unmatched_notes
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import BarsAndDots, Ranking
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import Column, Row, Table, number
from epimart.marts.sqltext import literal
from epimart.marts.standards import STANDARDS

MEASURES = {"increased_risk": "At increased risk (%)", "high_risk": "At high risk (%)"}
KINDS = {"percent": "Crude", "standardised": "Age-standardised"}


def location_table(reader: Reader, risk: RiskPlan, scenario: str) -> Table:
    records = reader.read(
        f"select * from results.at_risk_by_location where scenario = {literal(scenario)} "
        "order by region, increased_risk_percent desc, location"
    )
    keys = [f"{measure}_{kind}" for measure in MEASURES for kind in KINDS]
    rows = [
        Row(
            record["location"],
            [number("population", record["population"]), *(number(k, record[k], 1) for k in keys)],
            record["region"] or "",
        )
        for record in records
    ]
    columns = [Column(kind, measure) for measure in MEASURES.values() for kind in KINDS.values()]
    notes = [
        f"Standardised to the {STANDARDS[risk.model.standard].label} population.",
        *reason_notes(records),
        *unmatched_notes(reader),
    ]
    return Table("Place", [Column("Population"), *columns], rows, notes, _figure(records))


def _figure(records: list[Record]) -> Ranking:
    def column(name: str) -> list[Any]:
        return [record[name] for record in records]

    quantities = []
    for measure, label in MEASURES.items():
        name = label.removesuffix(" (%)")
        crude, standardised = (column(f"{measure}_{kind}") for kind in KINDS)
        quantities.append(BarsAndDots(name, crude, f"{name}, age-standardised", standardised))
    return Ranking(quantities, column("location"), column("region"), "% of the population")

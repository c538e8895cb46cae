"""Tables of people: attrition, and counts by stratum."""

from itertools import groupby

from epimart.marts.sqltext import literal
from epimart.reports.builders.strata import read_strata, stratum_row, tabulation
from epimart.reports.reader import Reader
from epimart.reports.table import Cell, Column, Number, Row, Table, number, with_percent


def attrition_table(reader: Reader, cohort: str) -> Table:
    steps = reader.read(
        f"select * from results.attrition where cohort = {literal(cohort)} order by step"
    )
    rows = [
        Row(
            step["description"][:1].upper() + step["description"][1:],
            [
                number("excluded", step["excluded"]) if step["step"] else Cell(),
                number("remaining", step["remaining"]),
            ],
        )
        for step in steps
    ]
    note = "Criteria apply in turn. A person for whom one is unknown is excluded there."
    return Table("Criterion", [Column("Excluded"), Column("Remaining")], rows, [note])


def count_table(reader: Reader, name: str) -> Table:
    analysis = tabulation(reader, name)
    records = read_strata(reader, "stratified_count", name, ", group_order")
    totals: dict[str, int] = {}
    for record in records:
        totals[record["group_name"]] = max(record["total"], totals.get(record["group_name"], 0))
    grouped = analysis.group.name != "all"
    columns = [
        Column(f"{group if grouped else 'People'} (n={total:,})", analysis.group.label * grouped)
        for group, total in totals.items()
    ]
    rows = []
    for _, same_level in groupby(records, lambda record: (record["variable"], record["level"])):
        groups = list(same_level)
        cells = [with_percent(Number("people", g["people"]), g["percent"], 1) for g in groups]
        rows.append(stratum_row(analysis, groups[0], cells))
    return Table("Characteristic", columns, rows, ["Values are n (% of the column)."])

"""A stratified table and its forest plot."""

from typing import TYPE_CHECKING

from epimart.marts.analyses.common.regression_tables import mark_of
from epimart.marts.analyses.mantel_haenszel.release import MOST_STRATA_SHOWN, POOLED, SIDES, STRATA
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.figures import Forest, ForestLine
from epimart.marts.exhibits.notes import reason_notes
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import (
    Cell,
    Column,
    Row,
    Table,
    count,
    counted,
    number,
    p_cell,
    with_limits,
)
from epimart.marts.sqltext import literal

if TYPE_CHECKING:
    from epimart.marts.analyses.mantel_haenszel import MantelHaenszel

HOMOGENEITY_TESTS = {
    "odds": "Breslow and Day's test, with Tarone's correction",
    **dict.fromkeys(("risk", "rate"), "Cochran's Q"),
}


def _ratio_cell(record: Record) -> Cell:
    return with_limits("ratio", (record["ratio"], record["lower"], record["upper"]), 2)


def _cells(record: Record) -> list[Cell]:
    cells = []
    for side in SIDES:
        cells.append(count("events", record[f"{side}_events"]))
        if record["measure"] == "rate":
            cells.append(number("person_years", record[f"{side}_years"], 1))
        else:
            cells.append(count("people", record[f"{side}_people"]))
    return [*cells, _ratio_cell(record), Cell()]


def stratified_table(analysis: "MantelHaenszel", reader: Reader) -> Table:
    spec, own = analysis.spec, f"where analysis = {literal(analysis.name)}"
    crude, *strata = reader.read(f"select * from {STRATA} {own} order by level_order")
    (pooled,) = reader.read(f"select * from {POOLED} {own}")
    notes = [
        f"Homogeneity is tested by {HOMOGENEITY_TESTS[spec.measure]}.",
        *analysis.subjects.notes(of_time=spec.needs_follow_up),
    ]
    if len(strata) > MOST_STRATA_SHOWN:
        strata = []
        notes.append(
            "The strata are too many to show, or for the test of homogeneity to be relied on."
        )
    blank = [Cell()] * 4
    rows = [
        *(Row(each["level"], _cells(each), analysis.by[0].label) for each in strata),
        Row("Crude", _cells(crude)),
        Row("Pooled (Mantel-Haenszel)", [*blank, _ratio_cell(pooled), p_cell(pooled["p_value"])]),
    ]
    heading = f"{spec.measure.capitalize()} ratio ({reader.interval})"
    lines = [ForestLine(row.label, row.heading, [mark_of(row.cells[4])]) for row in rows]
    rows.append(Row("Homogeneity", [*blank, Cell(), p_cell(pooled["homogeneity_p_value"])]))
    columns = [
        Column(label, f"{analysis.group.label}: {getattr(spec, side)}")
        for side in SIDES
        for label in ("Events", "Person-years" if spec.needs_follow_up else "People")
    ]
    if crude["left_out"] != 0:
        notes.append(f"Left out for a missing or other value: n={counted('n', crude['left_out'])}.")
    table = analysis.strata_table(
        [*columns, Column(heading), Column("p")],
        rows,
        [*notes, *reason_notes([*strata, crude, pooled])],
    )
    table.figure = Forest(lines, [heading], heading)
    return table

"""A causal diagram, from the arrows that the study file lists."""

from epimart.marts.exhibits.figures import Arrow, Diagram
from epimart.marts.exhibits.table import Cell, Row, Table, text_columns
from epimart.marts.study.reports import DiagramReport


def diagram_table(report: DiagramReport) -> Table:
    arrows = [Arrow(*edge) for edge in report.edges]
    rows = [Row(each.cause, [Cell(each.effect), Cell(each.label)]) for each in arrows]
    notes = ["An arrow runs from a cause to its effect."]
    if report.unmeasured:
        notes[0] += " A dashed box is not measured."
    figure = Diagram(arrows, report.unmeasured)
    return Table("Cause", text_columns("Effect", "Label"), rows, notes, figure)

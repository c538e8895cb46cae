"""What the tables of stratified analyses share."""

from collections.abc import Iterable

from epimart.marts.analyses.common.tabulation import Tabulation
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.reader import Reader
from epimart.marts.exhibits.table import NO_ESTIMATE, Cell, Row
from epimart.marts.sqltext import literal


def tabulation(reader: Reader, name: str) -> Tabulation:
    return next(each for each in reader.plan.analyses.tabulations if each.name == name)


def read_strata(reader: Reader, relation: str, name: str, then_by: str = "") -> list[Record]:
    return reader.read(
        f"select * from results.{relation} where analysis = {literal(name)} "
        f"order by variable_order, level_order{then_by}"
    )


def stratum_row(analysis: Tabulation, record: Record, cells: list[Cell]) -> Row:
    if record["variable"] == "all":
        return Row("All", cells)
    heading = next(each.label for each in analysis.by if each.name == record["variable"])
    return Row(record["level"], cells, heading)


def reason_notes(records: Iterable[Record]) -> list[str]:
    reasons = dict.fromkeys(record["reason"] for record in records if record["reason"])
    return [f"{NO_ESTIMATE} marks no estimate: {'; '.join(reasons)}."] if reasons else []

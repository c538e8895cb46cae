"""Wording that the footnotes and methods of several analyses share."""

from collections.abc import Iterable, Mapping

from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.table import NO_ESTIMATE, Row

POISSON_NOTE = "Limits are exact Poisson below 10 events, and Byar's from 10."
RATE_METHODS = (
    "Time at risk counted the days of both entry and exit, in years of 365.25 days. Limits for "
    "rates and ratios of counts are exact Poisson below 10 events, and Byar's from 10."
)


def reason_notes(records: Iterable[Record]) -> list[str]:
    reasons = dict.fromkeys(record["reason"] for record in records if record["reason"])
    return [f"{NO_ESTIMATE} marks no estimate: {'; '.join(reasons)}."] if reasons else []


def parameter_notes(parameters: Mapping[str, object], rows: list[Row]) -> list[str]:
    wording = " ".join(str(cell) for row in rows for cell in row.cells)
    used = [f"{name} is {value}" for name, value in parameters.items() if name in wording]
    return [f"Parameters: {'; '.join(used)}."] if used else []

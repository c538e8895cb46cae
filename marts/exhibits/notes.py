"""Wording that the footnotes and methods of several analyses share."""

from collections.abc import Iterable

from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.table import NO_ESTIMATE

POISSON_NOTE = "Limits are exact Poisson below 10 events, and Byar's from 10."
_LIMITS = (
    "Limits for rates and ratios of counts are exact Poisson below 10 events, and Byar's from 10."
)
RATE_METHODS = (
    f"Time at risk counted the days of both entry and exit, in years of 365.25 days. {_LIMITS}"
)


def timed_rate_methods(unit: str) -> str:
    return (
        f"Time at risk was stop time less start time, given in {unit}. A year is 12 months, or "
        f"365.25 days. {_LIMITS}"
    )


def reason_notes(records: Iterable[Record]) -> list[str]:
    reasons = dict.fromkeys(record["reason"] for record in records if record["reason"])
    return [f"{NO_ESTIMATE} marks no estimate: {'; '.join(reasons)}."] if reasons else []

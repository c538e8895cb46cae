"""Wording that the footnotes and methods of several analyses share."""

from collections.abc import Iterable

from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.table import NO_ESTIMATE
from epimart.marts.study.study import Settings


def _poisson_limits(settings: Settings) -> str:
    if settings.poisson_limits == "exact":
        return "exact Poisson"
    return "exact Poisson below 10 events, and Byar's from 10"


def poisson_note(settings: Settings) -> str:
    return f"Limits are {_poisson_limits(settings)}."


def rate_methods(settings: Settings, *, is_timed: bool = False) -> str:
    time = "Time at risk counted the days of both entry and exit, in years of 365.25 days."
    if is_timed:
        time = (
            f"Time at risk was stop time less start time, given in {settings.time_unit}. A year is "
            "12 months, or 365.25 days."
        )
    return f"{time} {limit_methods(settings)}"


def limit_methods(settings: Settings) -> str:
    return f"Limits for rates and ratios of counts are {_poisson_limits(settings)}."


def reason_notes(records: Iterable[Record]) -> list[str]:
    reasons = dict.fromkeys(record["reason"] for record in records if record["reason"])
    return [f"{NO_ESTIMATE} marks no estimate: {'; '.join(reasons)}."] if reasons else []

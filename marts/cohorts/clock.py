"""How a cohort's follow-up is measured: by dates, or by times in the study's unit."""

from dataclasses import dataclass

DAYS_IN = {"days": 1.0, "months": 365.25 / 12, "years": 365.25}


def tied(time: str) -> str:
    """SQL that ties times which differ only by floating-point error, as 60.9 - 60.5 and 0.4 do."""
    return f"round({time}, 9)"


@dataclass(frozen=True)
class Clock:
    is_timed: bool = False
    unit: str = "days"
    # Whether any row may start after time 0.
    starts_late: bool = False
    # For times: SQL for the exact age, and for the year with its fraction, at a row's start.
    start_age: str | None = None
    start_year: str | None = None

    @property
    def days_in_unit(self) -> float:
        return DAYS_IN[self.unit]

    @property
    def start(self) -> str:
        """A member's row spans (start, stop], counted from entry."""
        return "start_time" if self.starts_late else "0"

    @property
    def stop(self) -> str:
        return "stop_time" if self.is_timed else "days_at_risk"

    @property
    def convention(self) -> str:
        if self.is_timed:
            return f"Time at risk is stop time less start time, given in {self.unit}."
        return "The days of entry and exit both count as time at risk."

"""What a check and a refresh return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from epimart.marts.errors import counted, listing
from epimart.output.folders import DATABASE

if TYPE_CHECKING:
    from epimart.output.published import ReportTable


@dataclass(frozen=True)
class Checked:
    warnings: list[str]
    not_run: dict[str, str]


@dataclass(frozen=True)
class Size:
    """Exact counts, which are for the analyst and not for release."""

    # In the extracts, if they describe people.
    people: int | None = None
    cohorts: dict[str, int] = field(default_factory=dict)
    # On the report's first page. A figure's table counts too.
    tables: int = 0
    figures: int = 0


@dataclass(frozen=True)
class Refreshed(Checked):
    run_id: str
    mart: Path
    report: Path
    # False when nothing had changed, so that the earlier run's output stands.
    published: bool
    rebuilt: list[str]
    timings: list[tuple[str, float]]
    # While a disclosure policy applies: a line on how much it withheld, then any advice.
    withheld: list[str] = field(default_factory=list)
    # The first page of the exact report, and of what an output checker needs, if they were made.
    preview: Path | None = None
    checking: Path | None = None
    size: Size = field(default_factory=Size)

    @property
    def database(self) -> Path:
        """The mart, under the name by which other DuckDB clients should open it."""
        return self.mart.with_name(DATABASE)

    @cached_property
    def tables(self) -> "Mapping[str, ReportTable]":
        from epimart.output.published import ByName

        return ByName(self.mart.parent, self.run_id)

    @cached_property
    def figures(self) -> "Mapping[str, ReportTable]":
        from epimart.output.published import ByName, ReportFigure

        return ByName(self.mart.parent, self.run_id, ReportFigure)

    def summary(self) -> dict[str, str]:
        """A few lines on what was made, each under its label."""
        size, lines = self.size, {}
        if size.people is not None:
            cohorts = [f"{people:,} in {name}" for name, people in size.cohorts.items()]
            lines["People"] = listing([f"{size.people:,} in the extracts", *cohorts])
        figures = f", with {counted(size.figures, 'figure')}" if size.figures else ""
        return lines | {
            "Tables": f"{size.tables}{figures}",
            "Not run": listing(self.not_run) or "nothing",
            "Warnings": str(len(self.warnings) or "none"),
        }

    def _repr_html_(self) -> str:
        lines = self.summary() | {"Report": str(self.report)}
        notices = [
            *self.withheld,
            *(f"Not run: {name}: {why}" for name, why in self.not_run.items()),
            *(f"Warning: {each}" for each in self.warnings),
        ]
        items = [*(f"{label}: {text}" for label, text in lines.items()), *notices]
        return f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in items)}</ul>"

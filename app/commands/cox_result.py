"""What `fit_cox` returns, and how it is shown."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import pandas as pd

from epimart.marts.analyses.common.fits import Fit
from epimart.marts.exhibits.table import NO_ESTIMATE, Cell, Column, Row, Table, p_cell, with_limits
from epimart.reports.formats.markdown import as_markdown
from epimart.reports.formats.pages import table_for_notebook

_TITLE = "Cox regression"
ESTIMATES = ["log_hr", "std_error", "hr", "lower", "upper", "p_value"]


@dataclass(frozen=True)
class CoxResult:
    summary: pd.DataFrame
    tests: pd.DataFrame
    log_likelihood: float | None
    rows: int
    events: int
    left_out: int
    knots: dict[str, list[float]]
    notes: Sequence[str] = ()
    confidence_level: float = 0.95

    def _table(self) -> Table:
        def ratio(row: Any) -> Cell:
            if pd.isna(row.hr):
                return Cell(f"None: {row.reason}" if pd.notna(row.reason) else NO_ESTIMATE)
            # A ratio for one unit of a wide scale needs more digits to be told from 1.
            decimals = 2 if row.upper - row.lower > 0.02 else 4
            return with_limits("hr", (row.hr, row.lower, row.upper), decimals)

        rows = [
            Row(
                f"{row.variable}: {row.level}" if pd.notna(row.level) else str(row.variable),
                [ratio(row), p_cell(None if pd.isna(p) else p)],
            )
            for row, p in zip(self.summary.itertuples(), self.summary["p_value"], strict=True)
        ]
        counts = f"{self.rows:,} rows, with {self.events:,} events."
        if self.left_out:
            counts += f" {self.left_out:,} more were left out, since they lack a value."
        tests = [
            f"Test of {row.test}, {row.variable}: p {p_cell(p)}."
            for row, p in zip(self.tests.itertuples(), self.tests["p_value"], strict=True)
        ]
        columns = [Column(f"Hazard ratio ({self.confidence_level * 100:g}% CI)"), Column("p")]
        return Table("Term", columns, rows, [counts, *self.notes, *tests])

    def __str__(self) -> str:
        table = self._table()
        heads = [table.stub, *(column.label for column in table.columns)]
        rows = [[row.label, *map(str, row.cells)] for row in table.rows]
        return as_markdown(_TITLE, [heads, *rows], table.notes)

    def _repr_html_(self) -> str:
        return table_for_notebook(_TITLE, self._table())


def result_of(fit: Fit, confidence_level: float) -> CoxResult:
    summary = pd.DataFrame(
        map(astuple, fit.estimates), columns=["variable", "level", *ESTIMATES, "reason"]
    )
    tests = pd.DataFrame(
        [(*astuple(test), test.p_value) for test in fit.tests],
        columns=["test", "variable", "chi_square", "degrees_of_freedom", "p_value"],
    )
    summary = summary.astype(dict.fromkeys(ESTIMATES, float))
    return CoxResult(
        summary,
        tests,
        fit.log_likelihood,
        fit.rows,
        fit.events,
        fit.left_out,
        fit.knots,
        fit.notes,
        confidence_level,
    )

"""The tables and figures of a published report, by name, for notebooks and the command line."""

import csv
import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from epimart.marts.errors import StudyError, suggest
from epimart.output.folders import PREVIEW, REPORTS
from epimart.output.publish import HISTORY
from epimart.output.run_history import report_run_id
from epimart.reports.formats.csv_file import read_formatted
from epimart.reports.formats.fragments import Fragment, for_notebook, read_fragments
from epimart.reports.formats.markdown import as_markdown

if TYPE_CHECKING:
    import pandas


def _folder_of(output: Path, run_id: str, is_exact: bool) -> Path:
    """A later refresh moves a run's reports into the history."""
    runs = (run for run in (output, output / HISTORY / run_id) if report_run_id(run) == run_id)
    if not (run := next(runs, None)):
        raise StudyError(f"{output} no longer holds run {run_id}. Use the latest refresh's result.")
    if is_exact and not (run / PREVIEW / "index.html").exists():
        raise StudyError(
            "This run has no exact preview. Either no disclosure policy applies, and the report is "
            "exact already, or the study has preview = false under [disclosure]."
        )
    return run / (PREVIEW if is_exact else REPORTS)


@dataclass(frozen=True, repr=False)
class ReportTable:
    """A table of one run's report. A notebook shows it as the report does."""

    name: str
    _output: Path
    _run_id: str
    _is_exact: bool
    _fragment: Fragment

    @property
    def title(self) -> str:
        return html.unescape(self._fragment.title)

    @property
    def notes(self) -> list[str]:
        return [html.unescape(note) for note in self._fragment.notes]

    @property
    def exact(self) -> Self:
        """The same from the preview, with no disclosure control. It is not for release."""
        fragments = read_fragments(_folder_of(self._output, self._run_id, True))
        return replace(self, _is_exact=True, _fragment=fragments[self.name])

    def _file(self, ending: str) -> Path:
        return _folder_of(self._output, self._run_id, self._is_exact) / f"{self.name}.{ending}"

    def to_frame(self, *, tidy: bool = False) -> "pandas.DataFrame":
        """The cells as they are printed, or with `tidy`, a row for each number."""
        import pandas

        if not tidy:
            heads, *rows = read_formatted(self._file("csv"))
            return pandas.DataFrame(rows, columns=heads)
        with self._file("tidy.csv").open(encoding="utf-8", newline="") as file:
            heads, *rows = csv.reader(file)
        frame = pandas.DataFrame(rows, columns=heads)
        return frame.assign(value=[float(each or "nan") for each in frame["value"]])

    def to_markdown(self) -> str:
        return as_markdown(self.title, read_formatted(self._file("csv")), self.notes)

    __repr__ = to_markdown

    def _repr_html_(self) -> str:
        return for_notebook(self._fragment, self._fragment.table)


class ReportFigure(ReportTable):
    """A figure of one run's report. As a DataFrame, it gives the numbers that are drawn."""

    @property
    def svg(self) -> Path:
        return self._file("svg")

    @property
    def png(self) -> Path:
        return self._file("png")

    def _repr_html_(self) -> str:
        return for_notebook(self._fragment, self._fragment.image or self._fragment.table)


class _UnknownNameError(StudyError, KeyError):
    __str__ = StudyError.__str__


class ByName(Mapping[str, ReportTable]):
    """A run's tables, or only its figures."""

    def __init__(self, output: Path, run_id: str, kind: type[ReportTable] = ReportTable) -> None:
        self._noun = "figure" if kind is ReportFigure else "table"
        self._all = {
            name: kind(name, output, run_id, False, fragment)
            for name, fragment in read_fragments(_folder_of(output, run_id, False)).items()
            if fragment.image or kind is ReportTable
        }

    def __getitem__(self, name: str) -> ReportTable:
        if name not in self._all:
            raise _UnknownNameError(
                f'The report has no {self._noun} "{name}". {suggest(str(name), self._all)}'
            )
        return self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __repr__(self) -> str:
        width = max(map(len, self._all), default=0)
        return "\n".join(f"{name:{width}}  {each.title}" for name, each in self._all.items())

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._all)

"""Looking at a study's published report."""

from collections.abc import Mapping
from pathlib import Path

from epimart.marts.errors import EpimartError, StudyError
from epimart.output.folders import PREVIEW, REPORTS, Location, find_mart
from epimart.output.published import ByName, ReportTable
from epimart.output.run_history import report_run_id


def tables(study: Location, *, output: Location | None = None) -> Mapping[str, ReportTable]:
    """The tables of the published report, by name, as a refresh's result gives them."""
    folder = find_mart(study, output).parent
    if not (run_id := report_run_id(folder)):
        raise StudyError(f"{folder} holds no report. Build it with: epimart refresh {study}")
    return ByName(folder, run_id)


def open_report(study: Location, output: Location | None, *, is_exact: bool) -> Path:
    import webbrowser

    page = (
        find_mart(study, output).absolute().parent
        / (PREVIEW if is_exact else REPORTS)
        / "index.html"
    )
    if not page.exists():
        remedy = "A refresh makes it only while a disclosure policy applies"
        raise StudyError(f"There is no {page}. {remedy if is_exact else 'Refresh the study'}.")
    if not webbrowser.open(page.as_uri()):
        raise EpimartError(f"No browser was found. Open this file yourself: {page}")
    return page

"""Whether a study's output is whole and up to date."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import filelock

from epimart.loaders.discovery.access import Access
from epimart.loaders.discovery.hashes import Hashes
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import EpimartError, first_line
from epimart.marts.progress import Progress
from epimart.output.folders import MART, Folders, Location
from epimart.output.mart_file import names_agree
from epimart.output.publish import LOCK, earlier_runs
from epimart.output.run_history import HASHES, Record, RunHistory, report_run_id
from epimart.refreshing.inputs import find_inputs, read_definition, study_fingerprint

RUNS_SHOWN = 10


@dataclass(frozen=True)
class Status:
    ok: bool
    problems: list[str]
    running: bool
    stale: bool
    mart_run_id: str | None
    reports_run_id: str | None
    # The newest first.
    runs: list[Record]
    kept_runs: list[str]


def _is_locked(output: Path) -> bool:
    if (output / LOCK).exists():
        try:
            with filelock.FileLock(output / LOCK, blocking=False):
                pass
        except filelock.Timeout:
            return True
    return False


def status(
    study: Location,
    data: Location | None = None,
    output: Location | None = None,
    *,
    max_age_hours: float | None = None,
) -> Status:
    """It reads no database, so a change in a query's result is found only by a refresh."""
    run_history = RunHistory(Folders.of(study, data, output).output)
    last = run_history.published()
    folders = Folders.of(study, data or last.get("data"), output)
    definition = read_definition(folders)
    running, runs = _is_locked(folders.output), run_history.runs()[::-1]
    for run in runs[running:]:
        run["status"] = run["status"].replace("running", "interrupted")
    problems, in_mart, stale = [], None, False
    try:
        if folders.mart.exists():
            with Engine.read(folders.mart) as engine:
                in_mart = engine.value("select arg_max(run_id, started_at) from meta.run")
        else:
            problems.append("There is no mart yet.")
    except EpimartError as error:
        problems.append(first_line(error))
    if in_mart and folders.database.exists() and not (running or names_agree(folders.output)):
        problems.append(f"{folders.database} differs from {MART}. A refresh makes them one again.")
    in_reports = report_run_id(folders.output)
    if in_mart and in_mart != in_reports and not running:
        problems.append(
            f"The mart is from run {in_mart}, and the reports are from {in_reports or 'none'}."
        )
    ended = [run for run in runs if run["status"] != "running"]
    if ended and ended[0]["status"] in ("failed", "interrupted"):
        problems.append(
            "The last run "
            f"{'failed' if ended[0]['status'] == 'failed' else 'was interrupted'}. See "
            f"{run_history.folder / ended[0]['run_id']}.log"
        )
    if in_mart:
        stale = True
        with suppress(EpimartError):
            hashes = Hashes(run_history.folder / HASHES)
            inventory = find_inputs(definition, folders, hashes, Access(), Progress(), None)
            stale = last.get("marks", {}).get("study") != study_fingerprint(
                definition, folders, inventory
            )
        if stale:
            problems.append("The output is stale: the extracts, the study or epimart have changed.")
    good = [
        datetime.fromisoformat(r["started_at"])
        for r in runs
        if r["status"] in ("published", "unchanged")
    ]
    if max_age_hours is not None and (
        not good or (datetime.now(UTC) - good[0]).total_seconds() > 3600 * max_age_hours
    ):
        problems.append(f"No refresh has succeeded in the last {max_age_hours:g} hours.")
    kept = [run.name for run in earlier_runs(folders.output)]
    return Status(
        not problems, problems, running, stale, in_mart, in_reports, runs[:RUNS_SHOWN], kept
    )

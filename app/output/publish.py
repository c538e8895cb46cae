"""Building beside the live output, and swapping the finished build into its place."""

import ctypes
import filecmp
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import filelock

from epimart.marts.errors import BusyError, EpimartError, StudyError, suggest
from epimart.marts.progress import Progress
from epimart.marts.study.refresh import RefreshSettings
from epimart.output.folders import DATABASE, MART, PRIVATE, REPORTS
from epimart.output.mart_file import give_second_name, link_or_copy, live_log, log_of
from epimart.output.permissions import MODES, inherit_from_folder
from epimart.output.run_history import report_run_id
from epimart.output.written import (
    WRITTEN_LIST,
    copy_written,
    edited,
    is_whole,
    keep_users_files,
    list_written,
    remove_written,
    written,
)

BUILD_PREFIX, HISTORY, UNPUBLISHED, LOCK = ".building-", "history", "unpublished", ".lock"
EDITED = "edited"
_CURRENT_FOLDER, _EXCHANGE = -100, 2


@contextmanager
def building_site(output: Path) -> Iterator[Path]:
    """A private, empty folder on the output's file system, held under the output's lock."""
    output.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(output / LOCK)
    try:
        # The short wait outlasts `status`, which takes the lock to see whether it is free.
        lock.acquire(timeout=0.2)
    except filelock.Timeout:
        raise BusyError(f"Another refresh is writing to {output}. Wait for it to end.") from None
    try:
        for abandoned in output.glob(f"{BUILD_PREFIX}*"):
            _clear(abandoned, output)
        reports = output / REPORTS
        if (
            (reports / "index.html").exists()
            and not report_run_id(output)
            and not (reports / WRITTEN_LIST).exists()
        ):
            raise EpimartError(
                f"{reports} was not written by epimart. Move it, or use another --output."
            )
        site = Path(tempfile.mkdtemp(prefix=BUILD_PREFIX, dir=output))
        try:
            yield site
        finally:
            _clear(site, output)
    finally:
        lock.release()


def _clear(site: Path, output: Path) -> None:
    for name, aside in {REPORTS: "previous", **{n: f"previous-{n}" for n in PRIVATE}}.items():
        if (site / aside).exists() and not (output / name).exists():
            (site / aside).rename(output / name)
    with suppress(FileNotFoundError):
        spill = Path((site / "spill-folder").read_text("utf-8"))
        if spill.name.startswith("epimart-spill-"):
            shutil.rmtree(spill)
    with suppress(FileNotFoundError):
        shutil.rmtree(site)


def reports_are_whole(output: Path, private: Iterable[str]) -> bool:
    """`private` names those of the private folders that the last refresh made."""
    return all(is_whole(output / name) for name in (REPORTS, *private))


def _make_ready(new: Path, live: Path) -> None:
    list_written(new)
    if new.name in PRIVATE:
        for path in new.iterdir():
            path.chmod(MODES["owner"])
        new.chmod(0o700)
    if live.is_dir():
        # Reports are known by their first page to be ours, even if their list is lost.
        is_ours = new.name == REPORTS and not written(live)
        keep_users_files(live, new, written(new if is_ours else live))


def publish(site: Path, output: Path, settings: RefreshSettings, progress: Progress) -> list[str]:
    """Returns the names of the private folders that it published."""
    private = [name for name in PRIVATE if (site / name).exists()]
    for name in (REPORTS, *private):
        if (output / name).is_file():
            raise EpimartError(f"{output / name} is in the way of a folder of that name. Move it.")
        _make_ready(site / name, output / name)
    (site / MART).chmod(MODES[settings.readable_by])
    with (site / MART).open("rb+") as mart:
        os.fsync(mart.fileno())
    _keep_edits(output, progress)
    kept = _keep_in_history(site, output)
    try:
        _swap(site, output, kept)
    except OSError as error:
        shutil.rmtree(output / UNPUBLISHED, ignore_errors=True)
        site.rename(output / UNPUBLISHED)
        raise EpimartError(
            f"The system refused to replace {error.filename2 or error.filename}: {error.strerror}.\n"
            f"The finished build is in {output / UNPUBLISHED}. Close any program that has the mart "
            "or a report open, and refresh again."
        ) from None
    shutil.rmtree(output / UNPUBLISHED, ignore_errors=True)
    for old in earlier_runs(output)[settings.keep_runs :]:
        shutil.rmtree(old, ignore_errors=True)
    for name in (REPORTS, *([] if settings.readable_by == "owner" else [MART])):
        inherit_from_folder(output / name, progress)
    _swap_private(site, output)
    return private


def _keep_edits(output: Path, progress: Progress) -> None:
    """Outside reports/, since an old file may hold what the disclosure policy now withholds."""
    for name in (REPORTS, *PRIVATE):
        for path in edited(output / name):
            (output / EDITED).mkdir(mode=0o700, exist_ok=True)
            places = (output / EDITED / f"{name}-{number}-{path.name}" for number in count(1))
            kept = next(
                each for each in places if not each.exists() or filecmp.cmp(each, path, False)
            )
            shutil.copyfile(path, kept)
            progress.warn(f"{path} had been edited, and is replaced. Your version is {kept}.")


def _swap_private(site: Path, output: Path) -> None:
    """One that the run did not make is removed, so that it cannot be taken for this run's."""
    for name in PRIVATE:
        try:
            if (site / name).exists():
                _exchange(site / name, output / name, site / f"previous-{name}")
            else:
                remove_written(output / name)
        except OSError as error:
            raise EpimartError(
                f"The mart and the reports are new, but {output / name} is still an earlier run's: "
                f"{error.strerror}.\nClose any program that has one of its files open, and refresh again."
            ) from None


def _swap(site: Path, output: Path, kept: Path | None) -> None:
    """The mart goes first, since it is the likelier to be refused."""
    # The new mart has taken in a log's changes, and must not have them replayed onto it.
    latest = live_log(output / MART) if kept else None
    logs = {
        log: kept / (log_of(Path(MART)).name if log == latest else f"stale-{log.name}")
        for log in (log_of(output / MART), log_of(output / DATABASE))
        if kept and log.exists()
    }
    for log, aside in logs.items():
        log.replace(aside)
    try:
        (site / MART).replace(output / MART)
        give_second_name(output, site)
        _exchange(site / REPORTS, output / REPORTS, site / "previous")
    except OSError:
        if not (site / MART).exists():
            link_or_copy(output / MART, site / MART)
            if kept:
                link_or_copy(kept / MART, site / "restored")
                (site / "restored").replace(output / MART)
                with suppress(OSError):
                    give_second_name(output, site)
        (site / DATABASE).unlink(missing_ok=True)
        for log, aside in logs.items():
            aside.replace(log)
        if kept:
            shutil.rmtree(kept, ignore_errors=True)
        raise


def _exchange(new: Path, live: Path, aside: Path) -> None:
    """In one step where the system can, so that there is never a moment with no reports."""
    if live.exists():
        rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
        if (
            rename
            and rename(_CURRENT_FOLDER, bytes(new), _CURRENT_FOLDER, bytes(live), _EXCHANGE) == 0
        ):
            return
        live.rename(aside)
    try:
        new.rename(live)
    except OSError:
        if aside.exists():
            aside.rename(live)
        raise


def earlier_runs(output: Path) -> list[Path]:
    """The newest first."""
    runs = [path.parent for path in (output / HISTORY).glob(f"*/{MART}")]
    return sorted(runs, key=lambda run: (run.stat().st_mtime_ns, run.name), reverse=True)


def earlier_run(output: Path, run_id: str | None) -> Path:
    """The folder of that run, or else of the one before the published one."""
    runs = {run.name: run for run in earlier_runs(output)}
    if not runs:
        raise StudyError(f"{output} holds no earlier run.")
    if run_id and run_id not in runs:
        raise StudyError(f'The run "{run_id}" is not kept. {suggest(run_id, runs)}')
    return runs[run_id] if run_id else next(iter(runs.values()))


def _keep_in_history(site: Path, output: Path) -> Path | None:
    if not (output / MART).exists():
        return None
    (output / HISTORY).mkdir(mode=0o700, exist_ok=True)
    draft = site / HISTORY
    draft.mkdir()
    link_or_copy(output / MART, draft / MART)
    for name in (REPORTS, *(each for each in PRIVATE if written(output / each))):
        if (output / name).exists():
            shutil.copytree(output / name, draft / name, symlinks=True)
    kept = output / HISTORY / (report_run_id(output) or site.name.removeprefix(BUILD_PREFIX))
    while kept.exists():
        kept = kept.with_name(f"{kept.name}+")
    return draft.rename(kept)


def restore_reports(run: Path, site: Path) -> None:
    """Put an earlier run's own files into a build. The user's are taken from the live folder."""
    for name in (REPORTS, *(each for each in PRIVATE if written(run / each))):
        copy_written(run / name, site / name)

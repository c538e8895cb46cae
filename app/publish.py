"""Building beside the live output, and swapping the finished build into its place."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from epimart.folders import MART, REPORTS
from epimart.marts.errors import BusyError, EpimartError

BUILD_PREFIX = ".building-"
# The files that a refresh wrote into reports/. Any others are the user's, and are kept.
WRITTEN_LIST = ".written"


@contextmanager
def building_site(output: Path) -> Iterator[Path]:
    """An empty folder on the output's file system, held under the output's lock."""
    output.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(output / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BusyError(f"Another refresh is writing to {output}. Wait for it to end.") from None
    try:
        for abandoned in output.glob(f"{BUILD_PREFIX}*"):
            _clear(abandoned, output)
        _refuse_foreign_files(output)
        site = Path(tempfile.mkdtemp(prefix=BUILD_PREFIX, dir=output))
        try:
            yield site
        finally:
            _clear(site, output)
    finally:
        lock.release()


def _clear(site: Path, output: Path) -> None:
    if (site / "previous").exists() and not (output / REPORTS).exists():
        (site / "previous").rename(output / REPORTS)
    shutil.rmtree(site)


def _refuse_foreign_files(output: Path) -> None:
    reports = output / REPORTS
    if (reports / "index.html").exists() and not (reports / WRITTEN_LIST).exists():
        raise EpimartError(
            f"{reports} was not written by epimart. Move it, or use another --output."
        )
    if (log := output / f"{MART}.wal").exists():
        raise EpimartError(
            f"{log} holds changes that a program made to the mart. Close that program, or open "
            "the mart once for writing and close it, then refresh."
        )


def publish(site: Path, output: Path) -> None:
    new, live = site / REPORTS, output / REPORTS
    (new / WRITTEN_LIST).write_text("\n".join(sorted(p.name for p in new.iterdir())), "utf-8")
    if live.exists():
        _keep_users_files(live, new)
        live.rename(site / "previous")
    new.rename(live)
    try:
        (site / MART).replace(output / MART)
    except OSError:
        live.rename(new)
        raise


def _keep_users_files(live: Path, new: Path) -> None:
    listed = live / WRITTEN_LIST
    written = listed.read_text("utf-8").split("\n") if listed.exists() else []
    for path in live.iterdir():
        if path.name in (*written, WRITTEN_LIST):
            continue
        kept = new / path.name
        while kept.exists():
            kept = kept.with_name(f"own-{kept.name}")
        if path.is_dir():
            shutil.copytree(path, kept, symlinks=True)
        else:
            shutil.copy2(path, kept, follow_symlinks=False)

"""The mart as a file: its two names, and the log of changes that DuckDB may keep beside either."""

import filecmp
import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path

from epimart.output.folders import DATABASE, MART


def log_of(mart: Path) -> Path:
    return mart.with_name(f"{mart.name}.wal")


def live_log(mart: Path) -> Path | None:
    """It has the name under which the file was opened."""
    logs = [log_of(mart)]
    if (database := mart.with_name(DATABASE)).exists() and mart.samefile(database):
        logs.append(log_of(database))
    present = [log for log in logs if log.exists()]
    return max(present, key=lambda log: log.stat().st_mtime_ns, default=None)


def copy_mart(mart: Path, folder: Path) -> None:
    """A copy needs no lock, so whoever has the mart open holds nothing up."""
    shutil.copyfile(mart, folder / MART)
    if log := live_log(mart):
        shutil.copyfile(log, log_of(folder / MART))


def start_saving(mart: Path) -> None:
    """A new copy reaches the disk while the refresh goes on, so that its end need not wait."""

    def save() -> None:
        # The refresh saves the file again, and reports any fault then.
        with suppress(OSError), mart.open("rb") as file:
            os.fsync(file.fileno())

    # On Windows, DuckDB could not open the file meanwhile.
    if os.name == "posix":
        threading.Thread(target=save).start()


def mart_signature(output: Path) -> list[int] | None:
    """Changes when anything writes to the mart."""
    with suppress(FileNotFoundError):
        about = (output / MART).stat()
        return None if live_log(output / MART) else [about.st_size, about.st_mtime_ns]
    return None


def link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)


def give_second_name(output: Path, scratch: Path) -> None:
    """A hard link, since some clients follow a symbolic one back to the first name."""
    (draft := scratch / DATABASE).unlink(missing_ok=True)
    link_or_copy(output / MART, draft)
    draft.replace(output / DATABASE)


def names_agree(output: Path) -> bool:
    """Copying the folder makes two files of the one, and either may then be written to."""
    mart, database = output / MART, output / DATABASE
    if not (mart.exists() and database.exists()):
        return False
    if mart.samefile(database):
        return True
    return not (log_of(mart).exists() or log_of(database).exists()) and filecmp.cmp(mart, database)

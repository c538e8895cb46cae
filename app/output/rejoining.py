"""Making the mart one file again, where its two names have come to hold different things."""

from contextlib import suppress
from pathlib import Path

import duckdb

from epimart.marts.engines.engine import Engine
from epimart.marts.errors import EpimartError
from epimart.marts.progress import Progress
from epimart.output.folders import DATABASE, MART
from epimart.output.mart_file import give_second_name, log_of, names_agree
from epimart.output.publish import EDITED


def last_run_in(mart: Path) -> str | None:
    """None unless the file is a mart that can be read."""
    with suppress(EpimartError, duckdb.Error), Engine.read(mart) as engine:
        return str(engine.value("select arg_max(run_id, started_at) from meta.run"))
    return None


def _written_at(path: Path) -> int:
    return max(each.stat().st_mtime_ns for each in (path, log_of(path)) if each.exists())


def _move(path: Path, target: Path) -> None:
    path.rename(target)
    if log_of(path).exists():
        log_of(path).rename(log_of(target))


def rejoin_names(output: Path, scratch: Path, run_id: str, progress: Progress) -> None:
    """Of two versions of one run, the later is taken. The other is set aside, so nothing is lost."""
    mart, database = output / MART, output / DATABASE
    if database.exists() and not names_agree(output):
        is_later = mart.exists() and _written_at(database) > _written_at(mart)
        is_taken = is_later and (run := last_run_in(database)) and run == last_run_in(mart)
        other = mart if is_taken else database
        (output / EDITED).mkdir(mode=0o700, exist_ok=True)
        _move(other, aside := output / EDITED / f"{run_id}-{other.name}")
        if is_taken:
            _move(database, mart)
        progress.warn(
            f"{MART} and {DATABASE} should be one file, and were not, as can happen when their "
            f"folder is copied. {other.name} was set aside as {aside}. Delete it, unless it has "
            "tables of yours that the mart lacks."
        )
    if mart.exists() and not (database.exists() and mart.samefile(database)):
        give_second_name(output, scratch)

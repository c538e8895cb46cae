"""What an output folder remembers between refreshes: each run, and what the last one published."""

import json
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from epimart.marts.errors import EpimartError
from epimart.marts.progress import Progress
from epimart.output.folders import REPORTS

LOGS, RUNS, PUBLISHED, HASHES = "logs", "runs.jsonl", "published.json", "hashes.json"
RUNS_FORMAT = 1
Record = dict[str, Any]


def report_run_id(folder: Path) -> str | None:
    with suppress(OSError), (folder / REPORTS / "index.html").open("rb") as page:
        found = re.search(rb'name="epimart-run" content="([^"]+)"', page.read(2000))
        return found[1].decode() if found else None
    return None


class RunHistory:
    """The folder logs/. Errors quote values from extracts, so only its owner may read it."""

    def __init__(self, output: Path) -> None:
        self.folder = output / LOGS

    def create(self) -> None:
        self.folder.mkdir(mode=0o700, exist_ok=True)

    def note(self, run: Record) -> None:
        """A later line for the same run replaces an earlier one."""
        with (self.folder / RUNS).open("a", encoding="utf-8") as file:
            # The leading break ends any line that a killed run left unfinished.
            file.write("\n" + json.dumps({"format": RUNS_FORMAT, **run}))

    def runs(self) -> list[Record]:
        runs = {}
        with suppress(FileNotFoundError):
            for line in (self.folder / RUNS).read_text("utf-8").splitlines():
                with suppress(ValueError):
                    run = json.loads(line)
                    runs[run["run_id"]] = run
        return list(runs.values())

    def published(self) -> Record:
        with suppress(OSError, ValueError):
            return dict(json.loads((self.folder / PUBLISHED).read_text("utf-8")))
        return {}

    def record_published(self, record: Record) -> None:
        draft = self.folder / f"{PUBLISHED}.new"
        draft.write_text(json.dumps(record), "utf-8")
        draft.replace(self.folder / PUBLISHED)


@dataclass
class CurrentRun:
    progress: Progress
    run_id: str = field(init=False)
    started_at: datetime = field(init=False)
    # How it ends, unless it fails.
    outcome: Record = field(default_factory=lambda: {"status": "published"})

    def __post_init__(self) -> None:
        self.started_at = datetime.now(UTC).replace(tzinfo=None)
        self.run_id = f"{self.started_at:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"


@contextmanager
def logged(output: Path, run: CurrentRun) -> Iterator[None]:
    """Record a run however it ends. Only the holder of the output's lock may call this."""
    history, clock = RunHistory(output), time.perf_counter()
    history.create()
    for earlier in history.runs():
        if earlier["status"] == "running":
            history.note(earlier | {"status": "interrupted"})
    start = {"run_id": run.run_id, "started_at": run.started_at.isoformat("T", "seconds") + "Z"}
    history.note(start | {"status": "running"})
    path = history.folder / f"{run.run_id}.log"
    with path.open("w", encoding="utf-8", errors="replace", buffering=1) as log:
        run.progress.log = log
        try:
            yield
        except BaseException as error:
            run.outcome = _failure(error)
            raise
        finally:
            seconds = round(time.perf_counter() - clock, 2)
            # On a full disk, the error that matters is the one already on its way.
            with suppress(OSError):
                history.note(start | run.outcome | {"seconds": seconds})
                lines = [f"Warning: {each}" for each in run.progress.warnings]
                lines += [run.outcome.get("message", ""), run.outcome["status"]]
                log.write("\n".join(filter(None, lines)) + "\n")


def _failure(error: BaseException) -> Record:
    return {
        "status": "failed" if isinstance(error, Exception) else "interrupted",
        "message": str(error) if isinstance(error, EpimartError | OSError) else repr(error),
    }

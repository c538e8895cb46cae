"""What an output folder remembers between refreshes: each run, and what the last one published."""

import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import duckdb

import epimart.loaders
import epimart.marts
import epimart.reports
import epimart.sql
from epimart.loaders import Inventory
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.loaded import SIMULATED_MARKER
from epimart.marts.study import Study
from epimart.output.folders import MART, REPORTS, Folders
from epimart.version import VERSION

LOGS, RUNS, PUBLISHED, HASHES = "logs", "runs.jsonl", "published.json", "hashes.json"
RUNS_FORMAT = 1
Record = dict[str, Any]


@cache
def product_fingerprint() -> str:
    """Of the code as well as the version, so that a development copy is never taken for a release."""
    digest = hashlib.sha256(f"{VERSION} {duckdb.__version__}".encode())
    for package in (epimart.loaders, epimart.marts, epimart.reports, epimart.sql):
        for path in sorted(Path(package.__path__[0]).rglob("*.*")):
            if path.suffix != ".pyc":
                digest.update(path.read_bytes())
    return digest.hexdigest()


def study_fingerprint(study: Study, folders: Folders, inventory: Inventory) -> str:
    """Of all that a refresh reads, but for queries and Spark's files, which `status` cannot see."""
    sql = [
        (path.relative_to(folders.study), path.read_bytes())
        for path in sorted((folders.study / "sql").rglob("*.sql"))
    ]
    files = {
        name: found
        for name, found in inventory.files.items()
        if not (study.sources[name].query or study.sources[name].is_remote)
    }
    joins = {name: inventory.joins[name] for name in files}
    is_marked = (folders.data / SIMULATED_MARKER).exists()
    text = (folders.study / "study.toml").read_bytes()
    return fingerprint(
        product_fingerprint(), text, sql, files, joins, inventory.codelists, is_marked
    )


def mart_signature(output: Path) -> list[int] | None:
    """Changes when anything writes to the mart."""
    with suppress(FileNotFoundError):
        about = (output / MART).stat()
        return None if (output / f"{MART}.wal").exists() else [about.st_size, about.st_mtime_ns]
    return None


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

"""What a refresh is about to read, and the hash of each part, found before any of it is loaded."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from epimart.loaders.databases import fetch_query
from epimart.loaders.extract import Extract
from epimart.loaders.files import find_files, refuse_copies, sha256
from epimart.loaders.rows import RowTable
from epimart.marts.errors import DataError, listing
from epimart.marts.journal import Journal
from epimart.marts.study import Study
from epimart.marts.study.sources import Join, Source

# A file changed twice within one tick of its file system's clock would keep its times.
SETTLED_SECONDS = 2


class Hashes:
    """Hashes of files, remembered while a file's size, inode and both its times stay the same."""

    def __init__(self, store: Path | None = None) -> None:
        self._store = store
        self._known: dict[str, str] = {}
        self._used: dict[str, str] = {}
        with suppress(OSError, ValueError):
            self._known = dict(json.loads(store.read_text("utf-8"))) if store else {}

    def of(self, path: Path) -> str:
        about = path.stat()
        key = f"{path.resolve()} {about.st_size} {about.st_ino} {about.st_mtime_ns} {about.st_ctime_ns}"
        is_settled = time.time() - about.st_ctime > SETTLED_SECONDS
        digest = self._used.get(key) or self._known.get(key) or sha256(path)
        if is_settled:
            self._used[key] = digest
        return digest

    def save(self) -> None:
        if self._store and self._used != self._known:
            self._store.write_text(json.dumps(self._used), "utf-8")


@dataclass(frozen=True)
class Located:
    name: str
    sha256: str
    path: Path = field(repr=False)
    # A query's result, which has had to be fetched for its hash.
    fetched: Extract | None = field(default=None, repr=False)


@dataclass
class Inventory:
    files: dict[str, list[Located]] = field(default_factory=dict)
    # For each source's joins, the file, or None where an optional one is absent.
    joins: dict[str, list[Located | None]] = field(default_factory=dict)
    codelists: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list, repr=False)


def take_inventory(
    study: Study, folder: Path, data: Path, hashes: Hashes, journal: Journal, scratch: Path | None
) -> Inventory:
    """`folder` holds the study, and `data` its extracts. With no `scratch`, no query is run."""
    if not data.is_dir() and not all(source.query for source in study.sources.values()):
        raise DataError(f"There is no folder {data}. Put the extracts there, or use --data.")

    def locate(path: Path) -> Located:
        name = path.relative_to(data).as_posix() if path.is_relative_to(data) else path.name
        return Located(name, hashes.of(path), path)

    inventory = Inventory()
    for name, source in study.sources.items():
        section = f"[sources.{name}]"
        inventory.files[name], inventory.joins[name] = [], []
        try:
            if not source.query:
                inventory.files[name] = [locate(path) for path in _files(name, source, data)]
            elif scratch:
                with journal.step(f"Querying {name}"):
                    label = Path(f"the query of {section}")
                    extract, copy = fetch_query(
                        source, section, RowTable(label, (), scratch, journal)
                    )
                inventory.files[name] = [Located(str(label), sha256(copy), copy, extract)]
            if inventory.files[name]:
                paths = [_joined_file(join, section, data) for join in source.join]
                inventory.joins[name] = [locate(path) if path else None for path in paths]
        except DataError as error:
            inventory.files[name] = []
            inventory.faults.append(str(error))
    for name, codelist in study.codelists.items():
        if codelist.file and (folder / codelist.file).is_file():
            inventory.codelists[name] = hashes.of(folder / codelist.file)
    return inventory


def _files(name: str, source: Source, data: Path) -> list[Path]:
    pattern, section = source.path or f"{name}.*", f"[sources.{name}]"
    files = find_files(data, pattern)
    if not files and not source.optional:
        present = listing(sorted(path.name for path in data.iterdir()), 10) or "nothing"
        raise DataError(
            f"No file matches {data / pattern}. The folder holds {present}. Add the file, or set "
            f"path under {section}."
        )
    if len(files) > 1 and not source.path:
        raise DataError(
            f"Several files could be {name}: {listing(files)}. Set path under {section} to the "
            "right one, or to a pattern if all are to be read."
        )
    refuse_copies(files, name)
    return files


def _joined_file(join: Join, section: str, data: Path) -> Path | None:
    files = find_files(data, join.path)
    if len(files) > 1 or not (files or join.optional):
        raise DataError(
            f"{data / join.path} matches {len(files)} files, and the join under {section} needs "
            "one. Correct its path."
        )
    return next(iter(files), None)

"""What a refresh is about to read, and the hash of each part, found before any of it is loaded."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from epimart.loaders.discovery.files import PARQUET, find_files, refuse_copies, sha256, starts_with
from epimart.loaders.discovery.found import TEXT_SUFFIXES, Located
from epimart.loaders.readers.databases import fetch_query
from epimart.loaders.readers.parquet import parts_of
from epimart.loaders.readers.rows import RowTable
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.errors import DataError, listing
from epimart.marts.loaded import SIMULATED_MARKER
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.sources import Join, Source
from epimart.marts.urls import file_url, is_url, literally

if TYPE_CHECKING:
    from epimart.marts.engines.spark.cluster import Cluster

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


@dataclass
class Inventory:
    files: dict[str, list[Located]] = field(default_factory=dict)
    # For each source's joins, the file, or None where an optional one is absent.
    joins: dict[str, list[Located | None]] = field(default_factory=dict)
    codelists: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list, repr=False)
    is_simulated: bool = False


@dataclass(frozen=True)
class _Finder:
    data: Path
    hashes: Hashes
    cluster: "Cluster | None"

    def find(self, name: str, origin: Source | Join, pattern: str) -> list[Located]:
        if not origin.catalogue_table and not is_url(pattern):
            paths = find_files(self.data, pattern)
            refuse_copies(paths, name)
            return [self._locate(path) for path in paths]
        if not self.cluster:
            raise DataError(
                f"Only Spark can reach {origin.catalogue_table or pattern}, of [sources.{name}]. Add "
                "--engine spark."
            )
        from epimart.loaders.spark.finding import find_remote, find_table

        if origin.catalogue_table:
            return find_table(origin.catalogue_table, self.cluster)
        return find_remote(pattern, name, self.cluster)

    def _locate(self, path: Path) -> Located:
        name = (
            path.relative_to(self.data).as_posix() if path.is_relative_to(self.data) else path.name
        )
        parts = parts_of(path) if path.is_dir() else [path]
        hashes = [(part.relative_to(path).as_posix(), self.hashes.of(part)) for part in parts]
        digest = fingerprint(hashes) if path.is_dir() else hashes[0][1]
        about = [part.stat() for part in parts]
        size, modified = sum(each.st_size for each in about), max(each.st_mtime for each in about)
        located = Located(name, digest, path, size, modified, address=literally(file_url(path)))
        if starts_with(parts[0], PARQUET):
            return replace(located, layout="parquet")
        return replace(
            located, layout="text" if path.name.lower().endswith(TEXT_SUFFIXES) else None
        )

    def files_of(self, name: str, source: Source) -> list[Located]:
        pattern, section = source.path or f"{name}.*", f"[sources.{name}]"
        files = self.find(name, source, pattern)
        if not files and not source.optional:
            raise DataError(self._absence(source, pattern, section))
        if (
            len(files) > 1
            and pattern.rpartition("/")[2] == f"{name}.*"
            and (not source.path or is_url(pattern))
        ):
            raise DataError(
                f"Several files could be {name}: {listing(file.path for file in files)}. Set path "
                f"under {section} to the right one, or to a pattern if all are to be read."
            )
        return files

    def _absence(self, source: Source, pattern: str, section: str) -> str:
        if source.catalogue_table:
            return f"Spark has no table {source.catalogue_table}. Correct catalogue_table under {section}."
        remedy = f"Add the file, or set path under {section}."
        if is_url(pattern):
            return f"No file matches {pattern}. {remedy}"
        present = listing(sorted(path.name for path in self.data.iterdir()), 10) or "nothing"
        return f"No file matches {self.data / pattern}. The folder holds {present}. {remedy}"

    def joined_file(self, name: str, join: Join) -> Located | None:
        files = self.find(name, join, join.path)
        if len(files) > 1 or not (files or join.optional):
            place = join.catalogue_table or (
                join.path if is_url(join.path) else self.data / join.path
            )
            raise DataError(
                f"{place} matches {len(files)} files, and the join under [sources.{name}] needs one. "
                "Correct its path."
            )
        return next(iter(files), None)

    def is_simulated(self, study: Study) -> bool:
        if (self.data / SIMULATED_MARKER).exists():
            return True
        paths = [source.path or "" for source in study.sources.values()]
        folders = {path.rstrip("/").rpartition("/")[0] for path in paths if is_url(path)}
        if not (folders and self.cluster):
            return False
        from epimart.loaders.spark.finding import list_files

        return any(list_files(f"{folder}/{SIMULATED_MARKER}", self.cluster) for folder in folders)


def take_inventory(
    study: Study,
    folder: Path,
    data: Path,
    hashes: Hashes,
    progress: Progress,
    scratch: Path | None,
    cluster: "Cluster | None" = None,
) -> Inventory:
    """`folder` holds the study, and `data` its extracts. With no `scratch`, only files here are seen."""
    if not data.is_dir() and not all(
        each.query or each.is_remote for each in study.sources.values()
    ):
        raise DataError(f"There is no folder {data}. Put the extracts there, or use --data.")
    finder = _Finder(data, hashes, cluster)
    inventory = Inventory(is_simulated=finder.is_simulated(study))
    for name, source in study.sources.items():
        inventory.files[name], inventory.joins[name] = [], []
        if not scratch and (source.query or source.is_remote):
            continue
        try:
            if source.query and scratch:
                inventory.files[name] = [_queried(name, source, scratch, progress)]
            else:
                inventory.files[name] = finder.files_of(name, source)
            if inventory.files[name]:
                inventory.joins[name] = [finder.joined_file(name, join) for join in source.join]
        except DataError as error:
            inventory.files[name] = []
            inventory.faults.append(str(error))
    for name, codelist in study.codelists.items():
        if codelist.file and (folder / codelist.file).is_file():
            inventory.codelists[name] = hashes.of(folder / codelist.file)
    return inventory


def _queried(name: str, source: Source, scratch: Path, progress: Progress) -> Located:
    section = f"[sources.{name}]"
    label = Path(f"the query of {section}")
    with progress.step(f"Querying {name}"):
        extract, copy = fetch_query(source, section, RowTable(label, (), scratch, progress))
    return Located(str(label), sha256(copy), copy, copy.stat().st_size, time.time(), extract)

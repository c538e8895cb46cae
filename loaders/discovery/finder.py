"""From a source or a join to the extracts that it names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from epimart.loaders.discovery.access import Access
from epimart.loaders.discovery.files import find_files, refuse_copies
from epimart.loaders.discovery.found import TEXT_SUFFIXES, Found
from epimart.loaders.discovery.hashes import Hashes
from epimart.loaders.readers.packing import PARQUET, starts_with
from epimart.loaders.readers.parquet import parts_of
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.errors import DataError, listing
from epimart.marts.loaded import SIMULATED_MARKER
from epimart.marts.study import Study
from epimart.marts.study.sources import Join, Source
from epimart.marts.urls import file_url, is_url, literally


@dataclass(frozen=True)
class Finder:
    data: Path
    hashes: Hashes
    access: Access
    # Given in place of `data`. The study's paths are under it already.
    data_url: str | None = None
    # DataFrames, which take the place of these sources' files or queries.
    frames: Mapping[str, Found] = field(default_factory=dict)

    def _find(self, name: str, origin: Source | Join, pattern: str) -> list[Found]:
        if origin.catalogue_table:
            return self.access.find_table(origin.catalogue_table, name)
        if is_url(pattern):
            return self.access.find_at_url(pattern, name)
        paths = find_files(self.data, pattern)
        refuse_copies(paths, name)
        return [self._describe(path) for path in paths]

    def _describe(self, path: Path) -> Found:
        name = (
            path.relative_to(self.data).as_posix() if path.is_relative_to(self.data) else path.name
        )
        parts = parts_of(path) if path.is_dir() else [path]
        hashes = [(part.relative_to(path).as_posix(), self.hashes.of(part)) for part in parts]
        digest = fingerprint(hashes) if path.is_dir() else hashes[0][1]
        about = [part.stat() for part in parts]
        size, modified = sum(each.st_size for each in about), max(each.st_mtime for each in about)
        found = Found(name, digest, path, size, modified, address=literally(file_url(path)))
        if starts_with(parts[0], PARQUET):
            return replace(found, layout="parquet")
        return replace(found, layout="text" if path.name.lower().endswith(TEXT_SUFFIXES) else None)

    def files_of(self, name: str, source: Source) -> list[Found]:
        pattern, section = source.pattern(name), f"[sources.{name}]"
        files = self._find(name, source, pattern)
        if not files and not source.optional:
            raise DataError(self._absence(source, pattern, section))
        if len(files) > 1 and source.is_one_file(name):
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

    def joined_files(self, name: str, join: Join) -> list[Found]:
        files = self._find(name, join, join.path)
        if not (files or join.optional):
            place = join.catalogue_table or (
                join.path if is_url(join.path) else self.data / join.path
            )
            raise DataError(
                f"{place} matches no file, and the join under [sources.{name}] needs one. "
                "Correct its path."
            )
        return files

    def is_marked_here(self) -> bool:
        return not self.data_url and (self.data / SIMULATED_MARKER).exists()

    def is_marked_at_a_url(self, study: Study) -> bool:
        paths = [source.path or "" for source in study.sources.values()]
        folders = {path.rstrip("/").rpartition("/")[0] for path in paths if is_url(path)}
        if self.data_url:
            folders.add(self.data_url.rstrip("/"))
        return any(self.access.has_file(f"{folder}/{SIMULATED_MARKER}") for folder in folders)

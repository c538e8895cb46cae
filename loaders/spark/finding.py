"""Finding extracts that only Spark can reach, and telling whether they have changed."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from epimart.loaders.discovery.files import refuse_copies
from epimart.loaders.discovery.found import TEXT_SUFFIXES, Found
from epimart.loaders.discovery.versioned import TABLE_LOGS, refuse_versioned_table
from epimart.marts.building.fingerprints import fingerprint
from epimart.marts.engines.spark.cluster import Cluster
from epimart.marts.engines.spark.dialect import spark_name
from epimart.marts.engines.spark.failures import explained
from epimart.marts.errors import DataError, first_line, listing
from epimart.marts.urls import literally


class Listed(NamedTuple):
    url: str
    size: int
    modified: float

    @property
    def is_text(self) -> bool:
        return self.url.lower().endswith(TEXT_SUFFIXES)


def _is_absent(error: Exception) -> bool:
    return bool(
        re.search("PATH_NOT_FOUND|TABLE_OR_VIEW_NOT_FOUND|SCHEMA_NOT_FOUND", str(error)[:200])
    )


def find_table(name: str, cluster: Cluster) -> list[Found]:
    """A table has no bytes to hash, so its rows are hashed, in any order."""
    with explained():
        try:
            rows = cluster.session.table(name)
            columns = ", ".join(map(spark_name, rows.columns))
        except Exception as error:
            if _is_absent(error):
                return []
            raise
        content = f"sum(cast(xxhash64(to_json(struct({columns}))) as decimal(38, 0)))"
        mark = fingerprint(
            rows.dtypes, cluster.time_zone, tuple(rows.selectExpr("count(*)", content).first())
        )
    label = Path(f"The table {name}")
    return [Found(name, mark, label, 0, 0, layout="table", address=name, is_remote=True)]


def list_files(pattern: str, cluster: Cluster) -> list[Listed]:
    """Each file that a pattern matches, or that is in a folder it matches."""
    reader = cluster.session.read.format("binaryFile").option("recursiveFileLookup", True)
    with explained():
        try:
            files = reader.load(pattern).selectExpr(
                "path", "length", "unix_millis(modificationTime)"
            )
            return sorted(
                Listed(unquote(url), size, time / 1000) for url, size, time in files.collect()
            )
        except Exception as error:
            if _is_absent(error):
                return []
            raise DataError(f"Spark cannot list {pattern}: {first_line(error)[:300]}") from None


def size_in_spark(file: Found, cluster: Cluster) -> int:
    """Spark's machines may have another file at that path, or none."""
    return sum(each.size for each in list_files(file.address, cluster))


def _extract_of(files: list[Listed], name: str, address: str) -> Found:
    size, modified = sum(file.size for file in files), max(file.modified for file in files)
    found = Found(
        name, fingerprint(files), Path(name), size, modified, address=address, is_remote=True
    )
    return replace(found, layout="text" if files[0].is_text else "parquet")


def _steps(url: str) -> list[str]:
    """The folders and name in a URL, whose scheme and host Hadoop may spell in its own way."""
    return re.sub(r"^[^/]*(//[^/]*)?", "", url).strip("/").split("/")


def _refuse_versioned_files(files: list[Listed], pattern: str, cluster: Cluster) -> None:
    """A table's log may be in any folder above the files, whichever of them the pattern names."""
    logs: list[Listed] = []
    any_log = f"{{{','.join(TABLE_LOGS)}}}/*"
    above = pattern
    for _ in _steps(pattern):
        above = above.rpartition("/")[0]
        # Whoever may read an extract need not be allowed to list the folders above it.
        with suppress(DataError):
            logs += list_files(f"{above}/{any_log}", cluster)
    deepest = max(len(_steps(file.url)) for file in files)
    for depth in range(deepest - len(_steps(pattern))):
        logs += list_files(f"{pattern}/{'*/' * depth}{any_log}", cluster)
    in_log = f"/(?:{'|'.join(map(re.escape, TABLE_LOGS))})/"
    tables = {re.split(in_log, log.url)[0] for log in logs}
    for table in sorted(tables):
        if any(file.url.startswith(f"{table}/") for file in files):
            refuse_versioned_table(table)


def find_remote(pattern: str, source: str, cluster: Cluster) -> list[Found]:
    """Each text file is an extract. Parquet files together are one."""
    if not (files := list_files(pattern := pattern.rstrip("/"), cluster)):
        return []
    folder = re.split(r"[*?{\[]", pattern)[0].rpartition("/")[0]
    depth = len([*filter(None, _steps(folder))])
    names = ["/".join(_steps(file.url)[depth:]) for file in files]
    refuse_copies([*map(Path, names)], source)
    if all(file.is_text for file in files):
        return [
            _extract_of([file], name, literally(file.url))
            for file, name in zip(files, names, strict=True)
        ]
    matched = dict.fromkeys(name.partition("/")[0] for name in names)
    # NAME.* stands for one extract, whatever its kind.
    if any(file.is_text for file in files) or (pattern.endswith(".*") and len(matched) > 1):
        raise DataError(
            f"{pattern} matches more than one extract: {listing(matched if len(matched) > 1 else names)}. "
            f"Narrow path under [sources.{source}]."
        )
    _refuse_versioned_files(files, pattern, cluster)
    name = next(iter(matched)) if len(matched) == 1 else pattern[len(folder) + 1 :]
    return [_extract_of(files, name, pattern)]

"""Finding extracts that only Spark can reach, and telling whether they have changed."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from epimart.loaders.discovery.files import refuse_copies
from epimart.loaders.discovery.found import TABLE_LOGS, TEXT_SUFFIXES, VERSIONED_TABLE, Found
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
    if list_files(f"{pattern}/{{{','.join(TABLE_LOGS)}}}/*", cluster):
        raise DataError(VERSIONED_TABLE.format(pattern))
    name = next(iter(matched)) if len(matched) == 1 else pattern[len(folder) + 1 :]
    return [_extract_of(files, name, pattern)]
